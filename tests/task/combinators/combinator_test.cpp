// as_result, shield and resume_on, and what all the combinators promise alike.

#include <memory>
#include <system_error>

#include "support/tracked.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ManualExecutor;
using support::ThreadExecutor;

namespace {

/// A combinator as a function from one child to its value.
struct Wrapper {
  const char* name;
  Task<int> (*wrap)(Executor& executor, Task<int> child);
};

const std::array<Wrapper, 10> wrappers{{
    {"when_all",
     [](Executor&, Task<int> child) -> Task<int> {
       co_return std::get<1>(co_await when_all(ready(0), std::move(child)));
     }},
    {"when_all of a vector",
     [](Executor&, Task<int> child) -> Task<int> {
       std::vector<Task<int>> children;
       children.push_back(std::move(child));
       co_return (co_await when_all(std::move(children)))[0];
     }},
    {"when_any",
     [](Executor&, Task<int> child) -> Task<int> {
       const Promise<int> never;
       co_return std::get<0>(co_await when_any(std::move(child), never.future()));
     }},
    {"when_any of a vector",
     [](Executor&, Task<int> child) -> Task<int> {
       std::vector<Task<int>> children;
       children.push_back(std::move(child));
       co_return (co_await when_any(std::move(children))).value;
     }},
    {"timeout", [](Executor&, Task<int> child) { return timeout(1h, std::move(child)); }},
    {"deadline", [](Executor&, Task<int> child) { return deadline(now() + 1h, std::move(child)); }},
    {"as_result",
     [](Executor&, Task<int> child) -> Task<int> {
       co_return (co_await as_result(std::move(child))).value();
     }},
    {"resume_on",
     [](Executor& executor, Task<int> child) { return resume_on(executor, std::move(child)); }},
    {"a group's body",
     [](Executor&, Task<int> child) -> Task<int> {
       co_return co_await with_task_group([&](TaskGroup&) { return std::move(child); });
     }},
    {"a group's child",
     [](Executor&, Task<int> child) -> Task<int> {
       FutureTask<int> future;
       co_await with_task_group([&](TaskGroup& group) { future = group.spawn(std::move(child)); });
       co_return future.get();
     }},
}};

Task<int> holding(support::Tracked /*held*/, Task<int> task) { co_return co_await task; }

/// Interrupts itself, awaits `task`, and says how that ended.
std::string ending_when_interrupted(Task<int> task) {
  std::stop_source stop;
  stop.request_stop();
  const auto await = [&]() -> Task<> { co_await task; };
  return ending_of([&] { sync_wait(await(), stop.get_token()); });
}

}  // namespace

TEST_CASE("each combinator passes on its child's value and failure") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  for (const auto& [name, wrap] : wrappers) {
    INFO(name);
    CHECK(executor.spawn_and_run(wrap(executor, ready(7))).get() == 7);
    CHECK(outcome_of(executor.spawn_and_run(wrap(executor, failing("failed")))) == "failed");
    CHECK(outcome_of(executor.spawn_and_run(wrap(executor, Task<int>()))) == "logic_error");
  }
  CHECK(unobserved.messages().empty());
}

TEST_CASE("an interrupt passes through any two combinators, and neither ends before its child") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  for (const Wrapper& outer : wrappers) {
    for (const Wrapper& inner : wrappers) {
      INFO(outer.name << " of " << inner.name);
      Straggler slow;
      const auto task =
          executor.spawn_and_run(outer.wrap(executor, inner.wrap(executor, slow.run())));
      task.cancel();
      executor.run_all();
      CHECK(slow.interrupted);
      CHECK_FALSE(task.stopped().is_done());
      slow.give_in();
      executor.run_all();
      CHECK(task.stopped().is_done());
    }
  }
  CHECK(unobserved.messages().empty());
}

TEST_CASE("through any combinator, a timeout is a TimeoutError and a prior interrupt is thrown") {
  ThreadExecutor executor;
  const Promise<int> never;
  for (const Wrapper& wrapper : wrappers) {
    INFO(wrapper.name);
    const auto wrapped = [&] { return wrapper.wrap(executor, value_of(never.future())); };
    CHECK(ending_of([&] { sync_wait(timeout(1ms, wrapped())); }) == "timeout");
    CHECK(ending_when_interrupted(wrapped()) == "interrupted");
  }
}

TEST_CASE("nested combinators are cancelled as they start, wait and complete, and are freed") {
  const support::UnobservedFailures unobserved;
  ThreadExecutor executor(2);
  for (std::size_t round = 0; round < 1000; ++round) {
    support::Census census;
    const Promise<int> input;
    Task<int> nested = holding(support::Tracked(census), value_of(input.future()));
    for (const std::size_t digit : {round, round / 10, round / 100}) {
      nested = wrappers[digit % wrappers.size()].wrap(executor, std::move(nested));
    }
    const auto task = executor.spawn(std::move(nested));
    race([&] { task.cancel(); }, [&] { input.set_value(1); });
    task.stopped().get();
    REQUIRE(census.alive() == 0);
    REQUIRE((task.is_cancelled() || task.get() == 1));
  }
  CHECK(unobserved.messages().empty());
}

TEST_CASE("as_result yields the value, or holds the failure") {
  const auto failed_with = [](auto error) {
    const Promise<int> promise;
    promise.set_exception(std::make_exception_ptr(error));
    return sync_wait(as_result(promise.future()));
  };
  const Result<int> good = sync_wait(as_result(ready(7)));
  CHECK(*good == 7);
  CHECK_FALSE(good.error());
  CHECK_FALSE(good.exception());
  CHECK(sync_wait(as_result(yield())).has_value());

  const Result<int> bad = failed_with(std::runtime_error("failed"));
  CHECK_FALSE(bad.has_value());
  CHECK(bad.error());
  CHECK(bad.error() != std::errc::operation_not_permitted);
  CHECK(failed_with(std::system_error(std::error_code())).error());
  CHECK(ending_of([&] { bad.value(); }) == "failed");
  CHECK(ending_of([&] { std::rethrow_exception(bad.exception()); }) == "failed");
  CHECK(failed_with(TimeoutError()).error() == std::errc::timed_out);
  CHECK(failed_with(CancelledError()).error() == std::errc::operation_canceled);
  CHECK(failed_with(std::system_error(EPIPE, std::generic_category())).error() ==
        std::errc::broken_pipe);
}

TEST_CASE("shield keeps an interrupt from its child, and leaves it set for the next await") {
  ManualExecutor executor;
  const Promise<int> input;
  Strings steps;
  const auto child = [&]() -> Task<> {
    co_await input.future();
    steps.emplace_back(this_task::stop_token().stop_requested() ? "stopped" : "unaffected");
  };
  const auto task = executor.spawn([&]() -> Task<> {
    co_await shield(child());
    co_await shield(child());
    const Result<> result = co_await as_result(shield(child()));
    co_await when_all(shield(child()), shield(child()));
    co_await child();
  });
  executor.run_all();
  task.cancel();
  CHECK(executor.run_all() == 0);
  input.set_value(1);
  executor.run_all();
  CHECK(steps == Strings(5, "unaffected"));
  CHECK(task.stopped().is_done());
}

TEST_CASE("a shield inside other combinators starts though the caller is interrupted") {
  static const TaskLocal<int> local;
  ThreadExecutor other;
  int runs = 0;
  const auto clean_up = [&]() -> Task<int> { co_return ++runs; };
  std::stop_source stop;
  stop.request_stop();
  const auto nested = [&]() -> Task<> {
    co_await timeout(1h, shield(clean_up()));
    co_await resume_on(other, shield(clean_up()));
    co_await local.with(1, shield(clean_up()));
    co_await timeout(1h, when_all(shield(clean_up())));
    co_await when_all(when_any(shield(clean_up())));
    Task<std::tuple<int>> converted = when_all(shield(clean_up()));
    co_await converted;
  };
  CHECK(ending_of([&] { sync_wait(nested(), stop.get_token()); }) == "returned");
  CHECK(runs == 6);
}

TEST_CASE("the siblings of a shield start with it, already interrupted") {
  const auto is_interrupted = []() -> Task<bool> { co_return this_task::interrupted(); };
  std::stop_source stop;
  stop.request_stop();
  const auto both = [&]() -> Task<std::tuple<bool, bool>> {
    co_return co_await when_all(shield(is_interrupted()), is_interrupted());
  };
  CHECK(sync_wait(both(), stop.get_token()) == std::tuple(false, true));
}

TEST_CASE("a timeout inside a shield still bounds the clean-up") {
  const Promise<int> never;
  CHECK(ending_when_interrupted(shield(timeout(1ms, never.future()))) == "timeout");
}

TEST_CASE("resume_on runs its child on the other executor, and comes back") {
  ThreadExecutor home;
  ThreadExecutor away;
  const auto is_away = [&]() -> Task<std::unique_ptr<bool>> {
    const bool at_first = away.is_current();
    co_await yield();
    co_return std::make_unique<bool>(at_first && away.is_current());
  };
  const auto task = home.spawn([&]() -> Task<int> {
    int right = 0;
    for (int trip = 0; trip < 500; ++trip) {
      const auto was_away = co_await resume_on(away, is_away());
      const auto failed = co_await as_result(resume_on(away, failing("failed")));
      right += *was_away && !failed && home.is_current() ? 1 : 0;
    }
    co_return right;
  });
  CHECK(task.get() == 500);
}
