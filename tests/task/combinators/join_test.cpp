// when_all and when_any.

#include <atomic>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <latch>
#include <memory>
#include <numeric>
#include <thread>

#include "support/foreign_coroutine.hpp"
#include "support/own_thread.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ManualExecutor;

namespace {

std::vector<Task<int>> numbers(int count) {
  std::vector<Task<int>> tasks;
  tasks.reserve(static_cast<std::size_t>(count));
  for (int i = 0; i < count; ++i) {
    tasks.push_back(ready(i));
  }
  return tasks;
}

Task<int> fibonacci(int n) {
  if (n < 2) {
    co_return n;
  }
  const auto [a, b] = co_await when_all(fibonacci(n - 1), fibonacci(n - 2));
  co_return a + b;
}

Task<int> nest(int levels, FutureTask<int> bottom) {
  if (levels == 0) {
    co_return co_await bottom;
  }
  const auto [below, one] = co_await when_all(nest(levels - 1, std::move(bottom)), ready(1));
  co_return below + one;
}

/// Gives this thread a queue of forks, as a worker has.
class Forks final : public detail::ForkQueue {
 public:
  explicit Forks(const Executor& owner) : ForkQueue(owner, nobody_idle) {
    detail::thread_state().forks = this;
  }
  ~Forks() { detail::thread_state().forks = nullptr; }

 private:
  void wake_thief() noexcept override {}

  static inline const detail::Atomic<std::int32_t> nobody_idle{0};
};

}  // namespace

TEST_CASE("when_all yields a tuple, for awaitables of any kind") {
  const auto owner = []() -> Task<std::unique_ptr<int>> { co_return std::make_unique<int>(2); };
  const FutureTask text([] { return std::string("three"); });
  text.run();
  const auto [one, two, three, nothing] = sync_wait(when_all(ready(1), owner(), text, yield()));
  CHECK(one == 1);
  CHECK(*two == 2);
  CHECK(three == "three");
  STATIC_REQUIRE(std::is_same_v<decltype(nothing), const std::monostate>);
  CHECK(text.get() == "three");
}

TEST_CASE("when_all of a vector keeps its order") {
  const int count = GENERATE(0, 1, 2, 7, 1000);
  std::vector<int> expected(static_cast<std::size_t>(count));
  std::iota(expected.begin(), expected.end(), 0);
  CHECK(sync_wait(when_all(numbers(count))) == expected);
}

TEST_CASE("when_all's first failure interrupts the rest, waits for them and is rethrown") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  Straggler slow;
  const Promise<int> fails;
  const auto all = executor.spawn(when_all(slow.run(), fails.future()));
  executor.run_all();
  const auto first = failure("first");
  fails.set_exception(first);
  executor.run_all();
  CHECK(slow.interrupted);
  CHECK_FALSE(all.is_done());

  Strings reported;
  SECTION("the other gives in") { slow.give_in(); }
  SECTION("the other succeeds") { slow.clean_up.set_value(1); }
  SECTION("the other has the same failure") { slow.clean_up.set_exception(first); }
  SECTION("the other has a failure of its own") {
    slow.clean_up.set_exception(failure("second"));
    reported = {"second"};
  }
  executor.run_all();
  CHECK(outcome_of(all) == "first");
  CHECK(unobserved.messages() == reported);
}

TEST_CASE("when_any's first to finish wins; the rest are interrupted and waited for") {
  ManualExecutor executor;
  Straggler slow;
  const Promise<int> quick;
  const auto any = executor.spawn(when_any(slow.run(), quick.future()));
  executor.run_all();
  const bool fails = GENERATE(false, true);
  CHECK((fails ? quick.set_exception(failure("failed")) : quick.set_value(7)));
  executor.run_all();
  CHECK(slow.interrupted);
  CHECK_FALSE(any.is_done());
  slow.clean_up.set_value(1);
  executor.run_all();
  if (fails) {
    CHECK(outcome_of(any) == "failed");
  } else {
    CHECK(std::get<1>(any.get()) == 7);
  }
}

TEST_CASE("when_any of a vector names the winner, and does not cancel the losers' futures") {
  ManualExecutor executor;
  const std::array<Promise<int>, 3> promises;
  const std::vector futures{promises[0].future(), promises[1].future(), promises[2].future()};
  const auto any = executor.spawn(when_any(futures));
  executor.run_all();
  promises[1].set_value(7);
  executor.run_all();
  CHECK(any.get().index == 1);
  CHECK(any.get().value == 7);
  CHECK_FALSE(futures[0].is_done());
  CHECK_FALSE(futures[2].is_done());
}

TEST_CASE("an interrupted when_any delivers a child that succeeded anyway") {
  ManualExecutor executor;
  std::array<Straggler, 2> children;
  int delivered = 0;
  const auto task = executor.spawn([&]() -> Task<> {
    const auto winner = co_await when_any(children[0].run(), children[1].run());
    delivered = std::get<1>(winner);
  });
  executor.run_all();
  task.cancel();
  children[0].give_in();
  executor.run_all();
  children[1].clean_up.set_value(7);
  executor.run_all();
  CHECK(delivered == 7);
}

TEST_CASE("misuse of when_all and when_any is an error") {
  CHECK_THROWS_WITH(when_any(numbers(0)), Catch::Matchers::ContainsSubstring("awaitables"));
  CHECK_THROWS_AS(when_any(numbers(0)), std::invalid_argument);
  CHECK_THROWS_AS(sync_wait(when_all(ready(1), Task<int>())), std::logic_error);

  const auto use_twice = [](auto make) {
    auto awaited = make();
    sync_wait(awaited);
    CHECK_THROWS_AS(sync_wait(awaited), std::logic_error);

    auto wrapped = make();
    sync_wait(timeout(1h, wrapped));
    CHECK_THROWS_AS(sync_wait(wrapped), std::logic_error);

    auto moved = make();
    auto elsewhere = std::move(moved);
    // NOLINTNEXTLINE(bugprone-use-after-move): that is the test.
    CHECK_THROWS_AS(sync_wait(moved), std::logic_error);
    moved = std::move(elsewhere);
    CHECK_NOTHROW(sync_wait(moved));
    // NOLINTNEXTLINE(bugprone-use-after-move): and so is this.
    CHECK_THROWS_AS(sync_wait(elsewhere), std::logic_error);
  };
  use_twice([] { return when_all(numbers(2)); });
  use_twice([] { return when_any(numbers(2)); });
  use_twice([] { return when_all(ready(1), ready(2)); });
  use_twice([] { return when_any(ready(1), ready(2)); });
}

TEST_CASE("a foreign coroutine awaits when_all") {
  const Promise<int> late;
  int sum = 0;
  const auto add = [&]() -> support::ForeignCoroutine {
    const auto [a, b] = co_await when_all(fibonacci(12), late.future());
    sum = a + b;
  };
  add();
  late.set_value(1);
  CHECK(sum == 145);
}

TEST_CASE("when_all's children run in parallel") {
  support::ThreadExecutor executor(2);
  std::latch both(2);
  const auto meet = [&]() -> Task<int> {
    both.arrive_and_wait();
    co_return co_await fibonacci(15);
  };
  CHECK(executor.spawn(when_all(meet(), meet())).get() == std::tuple(610, 610));
}

TEST_CASE("with a queue of forks and nobody to steal, when_all posts no child") {
  ManualExecutor executor;
  const Forks forks(executor);
  const auto small = executor.spawn(when_all(numbers(20)));
  CHECK(executor.run_all() == 1);
  CHECK(small.get().back() == 19);

  // Between budgets, the queue holds one child for each level of the recursion.
  const auto large = executor.spawn(fibonacci(18));
  while (executor.run_one()) {
    REQUIRE(forks.size() < 18);
  }
  CHECK(large.get() == 2584);
}

TEST_CASE("each forked child runs once, though another thread steals some") {
  ManualExecutor executor;
  Forks forks(executor);
  const std::jthread thief([&](const std::stop_token& finished) {
    while (!finished.stop_requested()) {
      if (Job* job = forks.steal()) {
        job->run();
      }
    }
  });
  for (int round = 0; round < 50; ++round) {
    const auto sum = executor.spawn(fibonacci(14));
    while (!sum.is_done()) {
      executor.run_one();
    }
    REQUIRE(sum.get() == 377);
  }
}

TEST_CASE("when_all nested 20,000 deep returns, or is interrupted", "[stack]") {
  const bool interrupt = GENERATE(false, true);
  FutureTask<int> top;
  support::run_on_small_stack([&] {
    ManualExecutor executor;
    const Promise<int> bottom;
    top = executor.spawn_and_run(nest(20'000, bottom.future()));
    if (interrupt) {
      top.cancel();
    }
    bottom.set_value(0);
  });
  CHECK(top.stopped().is_done());
  CHECK((interrupt ? top.is_cancelled() : top.get() == 20'000));
}
