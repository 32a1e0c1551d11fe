// What a FutureTask runs, and what its readers get.

#include <cstdint>
#include <memory>

#include "support/tracked.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::Census;
using support::Tracked;

namespace {

FutureTask<Tracked> finished_with(Census& census) {
  FutureTask task([&census] { return Tracked(census, 7); });
  task.run();
  return task;
}

FutureTask<> throwing(std::exception_ptr error) {
  return FutureTask<>([](const std::exception_ptr& thrown) { std::rethrow_exception(thrown); },
                      std::move(error));
}

}  // namespace

static_assert(std::is_same_v<decltype(std::declval<FutureTask<int>&>().get()), const int&>);
static_assert(std::is_same_v<decltype(std::declval<FutureTask<int>>().get()), int>);
static_assert(!std::is_base_of_v<std::exception, InterruptedError>);
static_assert(sizeof(FutureTask<std::string>) == sizeof(void*));

TEST_CASE("copies of a handle share one task, whose body runs once") {
  int runs = 0;
  const FutureTask task([&runs](int a, int b) { return ++runs * (a + b); }, 40, 2);
  const std::vector copies{task, task};
  CHECK(task.valid());
  CHECK(task.state() == State::pending);
  CHECK_FALSE(task.is_done());
  copies[0].run();
  copies[1].run();
  CHECK(task.state() == State::normal);
  CHECK(task.is_done());
  CHECK_FALSE(task.is_cancelled());
  CHECK(task.get() == 42);
  CHECK(runs == 1);
}

TEST_CASE("a body gets its own copies of the arguments, after a stop token if it wants one") {
  std::string text = "before";
  const FutureTask task(
      [](const std::stop_token& token, const std::string& own) {
        return token.stop_possible() ? own : "no token";
      },
      text);
  text = "after";
  task.run();
  CHECK(task.get() == "before");
}

TEST_CASE("with_result reports the given value once the body has returned") {
  int runs = 0;
  const auto task = FutureTask<std::string>::with_result([&runs] { ++runs; }, "done");
  CHECK(task.run_and_reset());
  CHECK(outcome_of(task) == "timeout");
  task.run();
  CHECK(task.get() == "done");
  CHECK(runs == 2);
}

TEST_CASE("an lvalue handle yields the one stored value, any number of times") {
  Census census;
  const auto task = finished_with(census);
  const Tracked* stored = &task.get();
  CHECK(&task.get_for(0s) == stored);
  CHECK(&task.get_until(std::chrono::steady_clock::now()) == stored);
  const auto address = [&]() -> Task<const Tracked*> {
    const Tracked& value = co_await task;
    co_return &value;
  };
  CHECK(sync_wait(address()) == stored);
  CHECK(census.constructions == 1);
}

TEST_CASE("an rvalue handle copies the value while another is left, and else moves it") {
  const bool awaited = GENERATE(false, true);
  const auto take = [awaited](FutureTask<Tracked> last) -> Task<int> {
    if (awaited) {
      const Tracked value = co_await std::move(last);
      co_return value.value();
    }
    co_return std::move(last).get().value();
  };
  Census census;
  auto task = finished_with(census);
  CHECK(sync_wait(take(task)) == 7);
  CHECK(census.copies == 1);
  const int last = sync_wait(take(std::move(task)));
  CHECK(last == 7);
  CHECK(census.copies == 1);
  CHECK(census.alive() == 0);
}

TEST_CASE("a move-only body gives a move-only result, which is moved out once") {
  FutureTask task(
      [a = std::make_unique<int>(40)](std::unique_ptr<int> b) {
        *b += *a;
        return b;
      },
      std::make_unique<int>(2));
  CHECK(ending_of([&] { task.run_and_reset(); }) == "logic_error");
  task.run();
  CHECK(*task.get() == 42);
  CHECK(*FutureTask(task).get() == 42);
  CHECK(outcome_of(task) == "logic_error");
  CHECK(ending_of([&] { std::move(task).get(); }) == "logic_error");
}

TEST_CASE("a container of move-only items is a move-only result") {
  FutureTask task([] { return std::vector<std::unique_ptr<int>>(3); });
  task.run();
  CHECK(FutureTask(task).get().size() == 3);
  CHECK(outcome_of(task) == "logic_error");
}

TEST_CASE("a callable's result keeps its alignment") {
  struct alignas(64) Wide {
    char byte = 0;
  };
  std::vector<FutureTask<Wide>> tasks;
  for (int i = 0; i < 20; ++i) {
    tasks.emplace_back([] { return Wide(); }).run();
    CHECK(reinterpret_cast<std::uintptr_t>(&tasks.back().get()) % 64 == 0);
  }
}

TEST_CASE("the body's exception is rethrown as it is, to every reader") {
  const auto task = throwing(std::make_exception_ptr(42));
  task.run();
  CHECK(task.state() == State::exceptional);
  CHECK_NOTHROW(task.wait());
  CHECK_THROWS_AS(task.get(), int);
  CHECK_THROWS_AS(task.get_for(1h), int);
  CHECK_THROWS_AS(FutureTask(task).get(), int);
}

TEST_CASE("an InterruptedError that ends a body is a CancelledError to its waiters") {
  const auto task = throwing(std::make_exception_ptr(InterruptedError()));
  task.run();
  CHECK(task.is_cancelled());
  CHECK(outcome_of(task) == "cancelled");
}

TEST_CASE("an empty callable is an invalid argument") {
  support::ManualExecutor executor;
  const std::function<void()> empty;
  const FutureTask task([] {});
  const std::vector<std::function<void()>> calls{
      [&] { const FutureTask<> made(empty); },
      [] { const FutureTask<> made(static_cast<void (*)()>(nullptr)); },
      [&] { FutureTask<int>::with_result(empty, 1); },
      [&] { task.on_done(empty); },
      [&] { task.then(executor, empty); },
      [&] { executor.submit(empty); },
      [&] { executor.spawn(std::function<Task<>()>()); },
  };
  for (const auto& call : calls) {
    CHECK(ending_of(call) == "invalid_argument");
  }
  CHECK(executor.queued() == 0);
}

TEST_CASE("using an empty handle is a future_error") {
  support::ManualExecutor executor;
  const FutureTask<int> empty;
  CHECK_FALSE(empty.valid());
  const std::vector<std::function<void()>> calls{
      [&] { empty.run(); },
      [&] { empty.run_and_reset(); },
      [&] { empty.cancel(); },
      [&] { empty.state(); },
      [&] { empty.is_done(); },
      [&] { empty.is_cancelled(); },
      [&] { empty.get(); },
      [&] { FutureTask<int>().get(); },
      [&] { empty.get_for(1s); },
      [&] { empty.wait(); },
      [&] { empty.wait_for(1s); },
      [&] { empty.on_done([] {}); },
      [&] { empty.then(executor, [](int) {}); },
      [&] { empty.stopped(); },
      [&] { executor.execute(empty); },
      [&] { sync_wait(value_of(empty)); },
  };
  for (const auto& call : calls) {
    CHECK(ending_of(call) == "no_state");
  }
}

TEST_CASE("a failure that nobody looked at is reported once, when the last handle goes") {
  const support::UnobservedFailures unobserved;
  {
    const auto task = throwing(failure("unseen"));
    FutureTask(task).run();
    task.wait();
    CHECK(unobserved.messages().empty());
  }
  support::ManualExecutor executor;
  executor.spawn(failing("coroutine"));
  executor.submit([] { throw std::runtime_error("callable"); });
  executor.run_all();
  CHECK(unobserved.messages() == Strings{"unseen", "coroutine", "callable"});
}

TEST_CASE("neither a failure that was seen nor a cancellation is reported") {
  const support::UnobservedFailures unobserved;
  {
    const auto seen = throwing(failure("seen"));
    seen.run();
    CHECK(outcome_of(seen) == "seen");
    throwing(failure("never ran")).cancel();
    throwing(std::make_exception_ptr(InterruptedError())).run();
    throwing(std::make_exception_ptr(CancelledError())).run();
  }
  CHECK(unobserved.messages().empty());
}

TEST_CASE("replacing the handler returns the one before") {
  const support::UnobservedFailures outer;
  {
    const support::UnobservedFailures inner;
    throwing(failure("inner")).run();
    CHECK(inner.messages() == Strings{"inner"});
  }
  throwing(failure("outer")).run();
  CHECK(outer.messages() == Strings{"outer"});
}
