#include <stdexcept>
#include <stop_token>
#include <thread>
#include <vector>

#include "support/catch.hpp"
#include "support/gate.hpp"
#include "tasks.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

TEST_CASE("a delayed callable runs once, at its time") {
  Runtime runtime({.virtual_time = true});
  const auto [waited, sum] =
      runtime.block_on([&]() -> Task<std::pair<std::chrono::nanoseconds, int>> {
        const auto start = now();
        const int result = co_await runtime.schedule(90min, std::plus(), 40, 2);
        co_return std::pair(now() - start, result);
      });
  CHECK(waited == 90min);
  CHECK(sum == 42);
}

TEST_CASE("a repeating schedule keeps its times until it throws") {
  Runtime runtime({.virtual_time = true});
  const bool fixed_rate = GENERATE(true, false);
  std::vector<std::chrono::nanoseconds> times;
  const auto run = [&]() -> Task<> {
    const auto note = [&times, start = now()] {
      times.push_back(now() - start);
      if (times.size() == 3) {
        throw std::runtime_error("third");
      }
    };
    auto schedule = fixed_rate ? runtime.schedule_at_fixed_rate(1s, 1h, note)
                               : runtime.schedule_with_fixed_delay(1s, 1h, note);
    const Result<> end = co_await as_result(schedule);
    co_await sleep_for(24h);
    end.value();
  };
  CHECK_THROWS_WITH(runtime.block_on(run), "third");
  CHECK(times == std::vector<std::chrono::nanoseconds>{1s, 1h + 1s, 2h + 1s});
}

TEST_CASE("runs that outlast the period never overlap, and a gap follows each run's end") {
  Runtime runtime({.workers = 2});
  const bool fixed_rate = GENERATE(true, false);
  std::atomic<int> inside = 0;
  std::atomic<int> faults = 0;
  int runs = 0;
  std::chrono::steady_clock::time_point ended;
  const auto slow = [&] {
    faults += ++inside != 1 || (!fixed_rate && now() - ended < 1ms) ? 1 : 0;
    this_task::sleep_for(3ms);
    ended = now();
    --inside;
    if (++runs == 10) {
      throw std::range_error("enough");
    }
  };
  auto schedule = fixed_rate ? runtime.schedule_at_fixed_rate(0s, 1ms, slow)
                             : runtime.schedule_with_fixed_delay(0s, 1ms, slow);
  CHECK_THROWS_AS(schedule.get(), std::range_error);
  CHECK(faults == 0);
}

TEST_CASE("a cancel ends a schedule, unlinks its timer and interrupts its run") {
  Runtime runtime({.workers = 1});
  auto waiting = runtime.schedule_at_fixed_rate(1h, 1h, [] {});
  tasks::until_timers(runtime, 1);
  CHECK(waiting.cancel(false));
  tasks::until_timers(runtime, 0);

  support::Gate gate;
  gate.open();
  auto running = runtime.schedule_at_fixed_rate(0s, 1ms, [&] {
    gate.pass();
    this_task::sleep_for(tasks::forever);
  });
  gate.wait_for_arrivals();
  CHECK(running.cancel());
  running.stopped().get();
  CHECK_THROWS_AS(running.get(), CancelledError);
  tasks::until([&] { return runtime.metrics().alive == 0; });
}

TEST_CASE("a shutdown ends schedules, and only shutdown_now interrupts a run") {
  Runtime runtime({.workers = 2});
  const bool abort = GENERATE(false, true);
  support::Gate gate;
  std::atomic<int> runs = 0;
  std::atomic<bool> interrupted = false;
  auto delayed = runtime.schedule(1h, [&] { ++runs; });
  auto running = runtime.schedule_with_fixed_delay(0s, 1ms, [&] {
    ++runs;
    gate.pass();
    interrupted = this_task::interrupted();
  });
  gate.wait_for_arrivals();
  abort ? runtime.shutdown_now() : runtime.shutdown();
  CHECK_THROWS_AS(delayed.get(), CancelledError);
  gate.open();
  CHECK(runtime.await_termination(tasks::forever));
  CHECK(running.is_cancelled());
  CHECK(runs == 1);
  CHECK(interrupted == abort);
}

TEST_CASE("a schedule that the pool refuses shows that in its future") {
  Runtime runtime({.workers = 1, .pool = {.max_threads = 1, .queue_capacity = 1}});
  support::Gate gate;
  runtime.submit([&] { gate.pass(); });
  gate.wait_for_arrivals();
  runtime.submit([] {});
  CHECK_THROWS_AS(runtime.schedule(0s, [] {}).get(), RejectedError);
  gate.open();
  runtime.shutdown();
  runtime.terminated().get();
}

TEST_CASE("a period that is not positive is named") {
  Runtime runtime({.workers = 1});
  CHECK_THROWS_AS(runtime.schedule_at_fixed_rate(0s, 0s, [] {}), std::invalid_argument);
  CHECK_THROWS_WITH(runtime.schedule_at_fixed_rate(0s, -1s, [] {}), ContainsSubstring("period"));
  CHECK_THROWS_WITH(runtime.schedule_with_fixed_delay(0s, 0s, [] {}), ContainsSubstring("gap"));
  CHECK_THROWS_WITH(Interval(0s), ContainsSubstring("period"));
}

TEST_CASE("a schedule outlives a full pool, and its runs stay on the pool") {
  const OnFull policy = GENERATE(OnFull::reject, OnFull::caller_runs, OnFull::block,
                                 OnFull::discard, OnFull::discard_oldest);
  const bool repeats = GENERATE(true, false) || policy == OnFull::reject;
  support::Gate gate;
  Promise<std::thread::id> ran_on;
  Runtime runtime(
      {.workers = 1, .pool = {.max_threads = 1, .queue_capacity = 1, .on_full = policy}});
  const auto busy = runtime.submit([&] {
    gate.pass();
    return std::this_thread::get_id();
  });
  gate.wait_for_arrivals();
  const auto queued = runtime.submit([] {});

  const auto body = [&] { ran_on.set_value(std::this_thread::get_id()); };
  const FutureTask<> schedule =
      repeats ? runtime.schedule_at_fixed_rate(0s, 1h, body) : runtime.schedule(0s, body);
  tasks::until([&] { return schedule.is_done() || runtime.metrics().pool.queued == 2; });
  CHECK_FALSE(schedule.is_done());
  CHECK_FALSE(queued.is_done());
  if (policy == OnFull::discard_oldest) {
    runtime.submit([] {});
    runtime.submit([] {});
  }
  gate.open();
  CHECK(ran_on.future().get() == busy.get());
  if (repeats) {
    tasks::until_timers(runtime, 1);
    CHECK_FALSE(schedule.is_done());
  } else {
    CHECK_NOTHROW(schedule.get());
  }
}

TEST_CASE("a delayed callable that shutdown_now interrupts is no success") {
  support::Gate gate;
  const auto capacity = GENERATE(std::size_t{1}, ThreadPoolOptions().queue_capacity);
  Runtime runtime({.workers = 1, .pool = {.queue_capacity = capacity, .on_full = OnFull::block}});
  const auto delayed = runtime.schedule(0s, [&](const std::stop_token& stop) {
    gate.pass();
    return stop.stop_requested() ? "a part" : "all";
  });
  gate.wait_for_arrivals();
  runtime.shutdown_now();
  gate.open();
  CHECK_THROWS_AS(delayed.get(), CancelledError);
}
