// pass_through(), and how many throws a failure costs.
#include <chrono>
#include <coroutine>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "support/foreign_coroutine.hpp"
#include "support/throw_count.hpp"
#include "support/tracked.hpp"
#include "task/common.hpp"

namespace {

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;
using support::Census;
using support::ManualExecutor;
using support::ThrowCount;
using support::Tracked;

/// What a chain of coroutines has done.
struct Chain {
  Task<int> passing(int depth, Tracked argument) {
    const Tracked local(census);
    try {
      if (depth == 0) {
        co_return co_await pass_through(input.future());
      }
      co_return 1 + co_await pass_through(passing(depth - 1, argument));
    } catch (...) {
      ++handlers;
      throw;
    }
  }

  Task<int> passing(int depth) { return passing(depth, Tracked(census)); }

  Task<int> plain(int depth) {
    if (depth == 0) {
      co_return co_await input.future();
    }
    co_return 1 + co_await plain(depth - 1);
  }

  Promise<int> input;
  Census census;
  int handlers = 0;
  ManualExecutor executor;
};

TEST_CASE_METHOD(Chain, "pass_through yields the value, whether or not it had to wait") {
  const bool waits = GENERATE(false, true);
  if (!waits) {
    input.set_value(10);
  }
  const auto task = executor.spawn_and_run(passing(8));
  input.set_value(10);
  executor.run_all();
  CHECK(task.get() == 18);
  CHECK(census.alive() == 0);
}

TEST_CASE_METHOD(Chain, "pass_through ends each coroutine with no throw and no handler") {
  const int depth = GENERATE(0, 8, 100'000);
  const std::string ending = GENERATE("interrupted", "broken", "broken already");
  if (ending == "broken already") {
    input.set_exception(failure("broken already"));
  }
  const std::exception_ptr error = failure("broken");
  const ThrowCount throws;
  const auto task = executor.spawn_and_run(passing(depth));
  if (ending == "interrupted") {
    task.cancel();
  } else {
    input.set_exception(error);
  }
  executor.run_all();
  CHECK(task.stopped().is_done());
  CHECK(throws.get() == 0);
  CHECK(handlers == 0);
  CHECK(census.alive() == 0);
  CHECK(outcome_of(task) == (ending == "interrupted" ? "cancelled" : ending));
}

TEST_CASE_METHOD(Chain, "without pass_through, an interrupt is thrown once in each user's frame") {
  TaskLocal<int> local;
  const auto task =
      executor.spawn_and_run(as_result(timeout(1h, local.with(1, when_all(plain(3), plain(3))))));
  const ThrowCount throws;
  task.cancel();
  executor.run_all();
  CHECK(task.stopped().is_done());
  CHECK(throws.get() == 8);
}

TEST_CASE("an interrupt crosses the library's own coroutines with no throw") {
  ManualExecutor executor;
  Event never;
  Mutex mutex;
  ConditionVariable condition;
  Channel<int> channel(1);
  const Promise<int> unset;
  auto completed = as_completed(std::vector{unset.future()});
  const auto wait = [&]() -> Task<> { co_await pass_through(never.wait()); };
  const auto in_group = [&](TaskGroup& group) {
    group.spawn(wait);
    return wait();
  };
  const auto on_condition = [&]() -> Task<> {
    Mutex::Guard guard = co_await mutex.lock();
    co_await pass_through(condition.wait(guard, [] { return false; }));
  };
  const auto adopted = [&]() -> Task<> { co_await pass_through(as_child(spawn(wait))); };
  const auto task = executor.spawn_and_run(
      as_result(when_all(when_any(never.wait(), select(channel), completed.next()), on_condition(),
                         adopted(), with_task_group(in_group, 1), resume_on(executor, wait()))));
  const ThrowCount throws;
  task.cancel();
  executor.run_all();
  CHECK(task.stopped().is_done());
  CHECK(throws.get() == 0);
  CHECK(mutex.try_lock());
}

TEST_CASE("a timeout that as_result receives is never thrown") {
  Event never;
  const ThrowCount throws;
  const Result<> result = sync_wait(as_result(timeout(1ms, never.wait())));
  CHECK(result.error() == std::errc::timed_out);
  CHECK(throws.get() == 0);
  CHECK_THROWS_AS(result.value(), TimeoutError);
  CHECK(throws.get() == 1);
}

TEST_CASE_METHOD(Chain, "the first plain co_await throws what has passed, and knows its way") {
  input.set_exception(failure("broken"));
  const auto catcher = [&]() -> Task<std::string> {
    try {
      co_await passing(2);
    } catch (const std::runtime_error& error) {
      co_return error.what() + backtrace_of(std::current_exception());
    }
    co_return "";
  };
  CHECK_THAT(sync_wait(catcher()), ContainsSubstring("broken") && ContainsSubstring("(2 times)"));
}

TEST_CASE("a coroutine that ends early destroys its locals in order, as a part of its task") {
  struct Witness {
    ~Witness() { seen.push_back(name + std::to_string(local.get())); }
    std::string name;
    Strings& seen;
    TaskLocal<int>& local;
  };
  Strings seen;
  TaskLocal<int> local;
  const auto inner = [&]() -> Task<> {
    const Witness first{"a", seen, local};
    const Witness second{"b", seen, local};
    co_await pass_through(failing("broken"));
  };
  const auto outer = [&]() -> Task<> {
    const Witness third{"c", seen, local};
    co_await pass_through(local.with(2, inner()));
  };
  CHECK(ending_of([&] { sync_wait(local.with(1, outer())); }) == "broken");
  CHECK(seen == Strings{"b2", "a2", "c1"});
}

TEST_CASE_METHOD(Chain, "pass_through starts in an interrupted task what a plain co_await would") {
  input.set_value(1);
  Strings steps;
  const auto step = [&](const char* name) -> Task<> {
    steps.emplace_back(name);
    co_return;
  };
  FutureTask<> task;
  task = executor.spawn([&]() -> Task<> {
    task.cancel();
    co_await pass_through(shield(step("shielded")));
    const int done = co_await pass_through(input.future());
    steps.push_back(std::to_string(done));
    co_await pass_through(step("not shielded"));
    steps.emplace_back("went on");
  });
  executor.run_all();
  CHECK(steps == Strings{"shielded", "1"});
}

TEST_CASE_METHOD(Chain, "pass_through keeps handlers from what any awaitable throws") {
  struct Throwing : std::suspend_never {
    void await_resume() const { throw std::runtime_error("foreign"); }
  };
  const auto awaits = [&]() -> Task<> {
    try {
      co_await pass_through(Throwing());
    } catch (...) {
      ++handlers;
    }
  };
  CHECK(ending_of([&] { sync_wait(awaits()); }) == "foreign");
  CHECK(handlers == 0);
}

TEST_CASE("pass_through yields references and values that only move") {
  int number = 0;
  const auto reference = [&]() -> Task<int&> { co_return number; };
  const auto unique = []() -> Task<std::unique_ptr<int>> { co_return std::make_unique<int>(7); };
  const auto both = [&]() -> Task<> {
    int& target = co_await pass_through(reference());
    const std::unique_ptr<int> value = co_await pass_through(unique());
    target = *value;
  };
  sync_wait(both());
  CHECK(number == 7);
  CHECK(ending_of([] { sync_wait(pass_through(Task<>())); }) == "logic_error");
}

TEST_CASE("in a combinator or a foreign coroutine, pass_through is its argument") {
  CHECK(sync_wait(timeout(1h, pass_through(ready(3)))) == 3);
  CHECK_FALSE(sync_wait(as_result(pass_through(failing("broken")))));
  std::string caught;
  const auto foreign = [&]() -> support::ForeignCoroutine {
    try {
      co_await pass_through(failing("broken"));
    } catch (const std::runtime_error& error) {
      caught = error.what();
    }
  };
  foreign();
  CHECK(caught == "broken");
}

TEST_CASE_METHOD(Chain, "pass_through ends a generator at once, and next() tells of it once") {
  const bool interrupt = GENERATE(false, true);
  const auto generate = [&](Tracked /*argument*/) -> AsyncGenerator<std::string> {
    const Tracked local(census);
    co_yield "an item that is too long for a small string";
    try {
      co_await pass_through(input.future());
    } catch (...) {
      ++handlers;
    }
    co_yield "another";
  };
  AsyncGenerator<std::string> items = generate(Tracked(census));
  CHECK(sync_wait(items.next()));
  const auto second =
      executor.spawn_and_run<std::optional<std::string>>(pass_through(items.next()));
  const std::exception_ptr error = failure("broken");
  const ThrowCount throws;
  static_cast<void>(interrupt ? second.cancel() : input.set_exception(error));
  executor.run_all();
  CHECK(throws.get() == 0);
  CHECK(handlers == 0);
  CHECK(census.alive() == 0);
  CHECK(outcome_of(second) == (interrupt ? "cancelled" : "broken"));
  if (interrupt) {
    CHECK_THROWS_AS(sync_wait(items.next()), CancelledError);
  } else {
    CHECK_FALSE(sync_wait(items.next()));
  }
}

}  // namespace
