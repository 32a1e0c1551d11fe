// Calls on one future, raced against each other from real threads.

#include <algorithm>
#include <atomic>
#include <optional>
#include <thread>

#include "support/gate.hpp"
#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ThreadExecutor;

namespace {

constexpr int rounds = 500;

/// Waits in so many short steps that some time out as the future completes.
std::string ending_of_timed_gets(const FutureTask<int>& future) {
  std::string ending;
  do {
    ending = ending_of([&] { future.get_for(20us); });
  } while (ending == "timeout");
  return ending;
}

}  // namespace

TEST_CASE("run, cancel, get, timed get, co_await and on_done agree on one outcome") {
  ThreadExecutor executor;
  for (int round = 0; round < rounds; ++round) {
    support::Census census;
    std::atomic<int> runs = 0;
    std::atomic<int> dones = 0;
    std::atomic<int> cancels = 0;
    const FutureTask task([&runs, held = support::Tracked(census)] { return ++runs; });
    Strings endings(3);
    race({
        [&] { task.run(); },
        [&] { cancels += task.cancel(true) ? 1 : 0; },
        [&] { endings[0] = ending_of([&] { task.get(); }); },
        [&] { task.run(); },
        [&] { endings[1] = ending_of_timed_gets(task); },
        [&] { cancels += task.cancel(false) ? 1 : 0; },
        [&] { endings[2] = ending_of([&] { executor.spawn(value_of(task)).get(); }); },
        [&] { task.on_done([&] { ++dones; }); },
    });
    REQUIRE(cancels == (task.is_cancelled() ? 1 : 0));
    REQUIRE(endings == Strings(3, cancels == 1 ? "cancelled" : "returned"));
    REQUIRE(runs <= 1);
    REQUIRE(runs + cancels >= 1);
    REQUIRE(dones == 1);
    REQUIRE(task.stopped().is_done());
    REQUIRE(census.alive() == 0);
  }
}

TEST_CASE("of set_value, set_exception and cancel exactly one wins") {
  for (int round = 0; round < rounds; ++round) {
    const Promise<int> promise;
    const auto future = promise.future();
    std::array<bool, 4> won{};
    std::string seen;
    race({
        [&] { won[0] = promise.set_value(0); },
        [&] { won[1] = promise.set_value(1); },
        [&] { won[2] = promise.set_exception(failure("failed")); },
        [&] { won[3] = future.cancel(); },
        [&] { seen = ending_of_timed_gets(future); },
    });
    REQUIRE(std::ranges::count(won, true) == 1);
    REQUIRE(seen == (won[2] ? "failed" : won[3] ? "cancelled" : "returned"));
    if (seen == "returned") {
      REQUIRE(future.get() == (won[0] ? 0 : 1));
    }
  }
}

TEST_CASE("run_and_reset never overlaps itself, and a cancel stops it") {
  for (int round = 0; round < rounds; ++round) {
    int runs = 0;  // Not atomic: runs that overlapped would lose counts, and ThreadSanitizer tell.
    std::atomic<int> resets = 0;
    const FutureTask task([&runs] { ++runs; });
    const auto repeat = [&] {
      for (int i = 0; i < 200; ++i) {
        resets += task.run_and_reset() ? 1 : 0;
      }
    };
    race({repeat, repeat, [&] { task.cancel(); }});
    REQUIRE(task.stopped().is_done());
    REQUIRE(runs >= resets);
    REQUIRE(runs <= resets + 1);
  }
}

TEST_CASE("a wait that races its own interrupt reports it or leaves it set") {
  const std::vector<std::function<int(const FutureTask<int>&)>> waits{
      [](const auto& input) { return input.get(); },
      [](const auto& input) { return input.get_for(1h); },
      [](const auto& input) { return sync_wait(value_of(input)); },
  };
  for (std::size_t round = 0; round < rounds; ++round) {
    const Promise<int> promise;
    support::Gate started;
    started.open();
    support::Gate interrupted;
    std::string ending;
    bool still_set = false;
    const FutureTask waiter([&] {
      started.pass();
      ending = ending_of([&] { waits[round % waits.size()](promise.future()); });
      interrupted.pass();
      still_set = this_task::interrupted() && this_task::stop_token().stop_requested();
    });
    std::jthread runner([&] { waiter.run(); });
    started.wait_for_arrivals();
    race({[&] { promise.set_value(1); }, [&] { waiter.cancel(); }});
    interrupted.open();
    runner.join();
    REQUIRE((ending == "returned" || ending == "interrupted"));
    REQUIRE(still_set);
  }
}

TEST_CASE("short-lived coroutines are woken and interrupted as they suspend") {
  ThreadExecutor executor(3);
  for (int round = 0; round < 20; ++round) {
    const std::vector<Promise<int>> inputs(500);
    std::vector<FutureTask<int>> tasks;
    tasks.reserve(inputs.size());
    const Promise<> start;
    for (int i = 0; i < 3; ++i) {
      executor.submit([held_until = start.future()] { held_until.get(); });
    }
    for (const auto& input : inputs) {
      tasks.push_back(executor.spawn(value_of(input.future())));
    }
    race({
        [&] { start.set_value(); },
        [&] { std::ranges::for_each(inputs, [](const auto& input) { input.set_value(1); }); },
        [&] { std::ranges::for_each(tasks, [](const auto& task) { task.cancel(); }); },
    });
    for (const auto& task : tasks) {
      task.stopped().get();
      REQUIRE((task.is_cancelled() || task.get() == 1));
    }
  }
}

TEST_CASE("a continuation races the source's end and its own cancel") {
  ThreadExecutor executor;
  for (int round = 0; round < rounds; ++round) {
    const Promise<int> promise;
    const auto twice = [](int n) { return 2 * n; };
    const auto early = promise.future().then(executor, twice);
    FutureTask<int> late;
    race({
        [&] { promise.set_value(21); },
        [&] { early.cancel(); },
        [&] { late = promise.future().then(executor, twice); },
    });
    REQUIRE(late.get() == 42);
    REQUIRE((early.is_cancelled() || early.get() == 42));
    early.stopped().get();
  }
}

TEST_CASE("two stop callbacks that wake each other's tasks do not deadlock") {
  ThreadExecutor executor(2);
  const auto wake_on_stop = [](FutureTask<int> own, Promise<int> other, Promise<> armed) -> Task<> {
    const auto wake = [&other] { other.set_value(1); };
    const std::stop_callback callback(this_task::stop_token(), wake);
    armed.set_value();
    co_await own;
  };
  for (int batch = 0; batch < 20; ++batch) {
    std::array<std::vector<FutureTask<>>, 2> sides;
    const std::vector<std::array<Promise<int>, 2>> pairs(1000);
    for (const auto& events : pairs) {
      for (std::size_t side = 0; side < 2; ++side) {
        const Promise<> armed;
        sides[side].push_back(
            executor.spawn(wake_on_stop(events[side].future(), events[1 - side], armed)));
        if (&events == &pairs.back()) {
          armed.future().get();
        }
      }
    }
    const auto cancel_all = [](const std::vector<FutureTask<>>& tasks) {
      std::ranges::for_each(tasks, [](const auto& task) { task.cancel(); });
    };
    race({[&] { cancel_all(sides[0]); }, [&] { cancel_all(sides[1]); }});
    for (std::size_t pair = 0; pair < pairs.size(); ++pair) {
      sides[0][pair].stopped().get();
      sides[1][pair].stopped().get();
      REQUIRE((sides[0][pair].is_cancelled() || sides[1][pair].is_cancelled()));
    }
  }
}

TEST_CASE("10,000 coroutines and 8 threads wait on one future") {
  ThreadExecutor executor(2);
  const Promise<int> promise;
  const auto future = promise.future();
  std::vector<FutureTask<int>> coroutines(10'000);
  std::ranges::generate(coroutines, [&] { return executor.spawn(value_of(future)); });

  std::atomic<int> sum = 0;
  std::vector<std::function<void()>> calls(4, [&] { sum += future.get(); });
  calls.resize(8, [&] { sum += ending_of_timed_gets(future) == "returned" ? future.get() : 0; });
  calls.emplace_back([&] {
    executor.submit([] {}).get();  // Behind every coroutine in the queue.
    promise.set_value(1);
  });
  race(calls);
  for (const auto& coroutine : coroutines) {
    sum += coroutine.get();
  }
  CHECK(sum == 10'008);
}

TEST_CASE("a woken thread may destroy the future and its executor at once") {
  for (int round = 0; round < rounds; ++round) {
    std::optional<support::ManualExecutor> executor(std::in_place);
    const Promise<int> promise;
    auto task = executor->spawn_and_run(value_of(promise.future()));
    const std::jthread setter([promise] { promise.set_value(1); });
    executor->wait_for_job();
    executor.reset();
    const int value = std::move(task).get();
    REQUIRE(value == 1);
  }
}
