#include <memory>

#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;

TEST_CASE("the first to set a promise wins") {
  const Promise<int> promise;
  const auto future = promise.future();
  future.run();
  CHECK_FALSE(future.run_and_reset());
  CHECK(outcome_of(future) == "timeout");

  std::string expected;
  SECTION("a value") {
    CHECK(promise.set_value(1));
    CHECK(future.get() == 1);
    expected = "returned";
  }
  SECTION("a failure") {
    CHECK(promise.set_exception(failure("first")));
    expected = "first";
  }
  SECTION("a cancel") {
    CHECK(future.cancel());
    expected = "cancelled";
  }
  CHECK_FALSE(promise.set_value(2));
  CHECK_FALSE(promise.set_exception(failure("late")));
  CHECK_FALSE(future.cancel());
  CHECK(outcome_of(promise.future()) == expected);
  CHECK(future.stopped().is_done());
}

TEST_CASE("a value that comes too late is left with its owner") {
  const Promise<std::unique_ptr<int>> promise;
  promise.future().cancel();
  auto value = std::make_unique<int>(1);
  CHECK_FALSE(promise.set_value(std::move(value)));
  CHECK(value != nullptr);  // NOLINT(bugprone-use-after-move): that is the test.
}

TEST_CASE("a promise breaks when its last copy is destroyed unset") {
  std::vector<Promise<>> copies(2, Promise<>());
  const auto future = copies[0].future();
  copies.pop_back();
  CHECK_FALSE(future.is_done());
  SECTION("destroyed") { copies.pop_back(); }
  SECTION("assigned over") { copies[0] = Promise<>(); }
  CHECK(outcome_of(future) == "broken_promise");
}

TEST_CASE("a broken promise wakes a coroutine, and is not reported if nobody waits") {
  const support::UnobservedFailures unobserved;
  support::ManualExecutor executor;
  {
    const Promise<int> unused;
  }
  auto promise = std::make_unique<Promise<int>>();
  const auto waiter = executor.spawn_and_run(value_of(promise->future()));
  promise.reset();
  executor.run_all();
  CHECK(outcome_of(waiter) == "broken_promise");
  CHECK(unobserved.messages().empty());
}

TEST_CASE("a promise's stop token is stopped by cancel(true) alone") {
  const bool interrupt = GENERATE(false, true);
  const Promise<> promise;
  bool called = false;
  const std::stop_callback callback(promise.stop_token(), [&] { called = true; });
  promise.future().cancel(interrupt);
  CHECK(called == interrupt);
  CHECK(promise.stop_token().stop_requested() == interrupt);
}

TEST_CASE("a stop callback may destroy the promise and the future that is being cancelled") {
  auto promise = std::make_unique<Promise<>>();
  auto future = promise->future();
  const std::stop_callback callback(promise->stop_token(), [&] {
    promise.reset();
    future = {};
  });
  CHECK(future.cancel());
  CHECK(promise == nullptr);
}

TEST_CASE("misuse of a promise is an error") {
  Promise<> promise;
  CHECK(ending_of([&] { promise.set_exception(nullptr); }) == "invalid_argument");
  support::ManualExecutor executor;
  CHECK(ending_of([&] { executor.execute(promise.future()); }) == "invalid_argument");

  const std::vector<std::function<void()>> calls{
      [&] { promise.future(); },
      [&] { promise.stop_token(); },
      [&] { promise.set_value(); },
      [&] { promise.set_exception(failure("x")); },
  };
  const Promise<> successor = std::move(promise);
  for (const auto& call : calls) {
    CHECK(ending_of(call) == "no_state");
  }
  CHECK(successor.set_value());
}
