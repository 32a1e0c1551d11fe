// Every ready piece of work runs, whatever runs beside it. These tests hang if it does not.
#include <algorithm>
#include <atomic>
#include <latch>
#include <set>
#include <stop_token>
#include <vector>

#include "runtime/src/scheduler/poll_timer.hpp"
#include "runtime/src/task_registry.hpp"
#include "runtime/tasks.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/gate.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

Task<long> fib(int n) {
  if (n < 2) {
    co_return n;
  }
  const auto [left, right] = co_await when_all(fib(n - 1), fib(n - 2));
  co_return left + right;
}

/// Forks and joins without ever waiting, until all of `everyone` have started.
Task<> search(std::atomic<int>& started, int everyone) {
  ++started;
  while (started < everyone) {
    co_await fib(16);
  }
}

Task<> search_for_ever() {
  std::atomic<int> started = 0;
  co_await search(started, 2);
}

Task<> nest(int depth, bool on_the_left, std::atomic<int>& started, int everyone) {
  if (depth == 1) {
    co_await search(started, everyone);
  } else if (on_the_left) {
    co_await when_all(nest(depth - 1, true, started, everyone), search(started, everyone));
  } else {
    co_await when_all(search(started, everyone), nest(depth - 1, false, started, everyone));
  }
}

Task<> yield_then_fork(int depth, int& alive, int& peak) {
  peak = std::max(peak, ++alive);
  co_await yield();
  if (depth > 0) {
    co_await when_all(yield_then_fork(depth - 1, alive, peak),
                      yield_then_fork(depth - 1, alive, peak));
  }
  --alive;
}

/// A task that stays in a registry until it is retired by hand.
struct Registered {
  explicit Registered(detail::TaskRegistry& registry) {
    Task<int> task = tasks::value(0);
    core = new detail::CoroutineCore<int>(detail::consume(task));
    future = detail::FutureAccess::adopt<int>(*core);
    registry.add(core->record(), true);
  }

  void retire() {
    if (future.cancel()) {
      static_cast<Job*>(core)->run();
    }
  }

  detail::CoroutineCore<int>* core;
  FutureTask<int> future;
};

}  // namespace

TEST_CASE("every child of a wide join starts, though its siblings fork without end") {
  Runtime runtime({.workers = GENERATE(1, 2), .rescue = false});
  constexpr int width = 300;
  std::atomic<int> started = 0;
  std::vector<Task<>> children(width);
  std::ranges::generate(children, [&] { return search(started, width); });
  if (GENERATE(false, true)) {
    runtime.block_on(when_all(std::move(children)));
  } else {
    runtime.block_on(when_any(std::move(children)));
  }
  CHECK(started == width);
}

TEST_CASE("every child of deeply nested joins starts") {
  Runtime runtime({.workers = 1, .rescue = false});
  constexpr int depth = 40;
  std::atomic<int> started = 0;
  runtime.block_on(nest(depth, GENERATE(false, true), started, depth));
  CHECK(started == depth);
}

TEST_CASE("the second child of each of many joins starts") {
  Runtime runtime({.workers = 1, .rescue = false});
  const auto pair = []() -> Task<> {
    std::atomic<int> started = 0;
    co_await when_all(search(started, 2), search(started, 2));
  };
  const bool spawned = GENERATE(false, true);
  std::vector<Task<>> pairs(400);
  std::ranges::generate(pairs,
                        [&] { return spawned ? timeout(1h, runtime.spawn(pair())) : pair(); });
  const auto results = runtime.block_on(when_all(std::move(pairs)));
  CHECK(results.size() == 400);
}

TEST_CASE("a recursion ends beside neighbours that fork without end") {
  Runtime runtime({.workers = 1, .rescue = false});
  for (int count = 0; count < 3; ++count) {
    runtime.spawn(search_for_ever());
  }
  CHECK(runtime.block_on(fib(22)) == 17'711);
  CHECK(runtime.block_on(when_any(search_for_ever(), sleep_for(1ms))).index() == 1);
}

TEST_CASE("a recursion in which every call yields stays depth first") {
  Runtime runtime({.virtual_time = true});
  int alive = 0;
  int peak = 0;
  runtime.block_on(yield_then_fork(15, alive, peak));
  CHECK(peak < 500);  // Breadth first, there would be 65,535.
}

TEST_CASE("users' code that a poll sets off holds one worker only, and is reported") {
  support::Gate gate;
  const Promise<> reported;
  Runtime runtime(
      {.workers = 3, .rescue = false, .stall_threshold = 20ms, .on_stall = [&](const StallReport&) {
         reported.set_value();
       }});
  const auto after_timer = [&]() -> support::ForeignCoroutine {
    co_await sleep_for(5ms);
    gate.pass();
  };
  Pipe pipe = Pipe::open();
  const auto after_io = [&]() -> support::ForeignCoroutine {
    co_await pipe.writer.write_all("x");
    gate.pass();
  };
  const auto with_stop_callback = [&]() -> Task<> {
    const std::stop_callback callback(this_task::stop_token(), [&] { gate.pass(); });
    co_await tasks::sleep_forever();
  };
  const int way = GENERATE(0, 1, 2);
  const auto starter = runtime.spawn([&]() -> Task<> {
    if (way == 2) {
      const Result<> ignored = co_await as_result(timeout(5ms, with_stop_callback()));
    } else {
      way == 0 ? after_timer() : after_io();
    }
  });
  gate.wait_for_arrivals();
  for (int round = 0; round < 50; ++round) {
    CHECK(runtime.block_on(tasks::value(round)) == round);
  }
  reported.future().get();
  gate.open();
  starter.get();
  runtime.shutdown();
  runtime.terminated().get();
}

TEST_CASE("a worker polls between jobs that take long") {
  Runtime runtime({.workers = 1, .rescue = false});
  const auto count_jobs_until_timer = []() -> Task<int> {
    const auto timer = spawn(sleep_for(1ms));
    int jobs = 0;
    for (; !timer.is_done(); ++jobs) {
      for (const auto end = now() + 2 * detail::PollTimer::interval; now() < end;) {
      }
      co_await yield();
    }
    co_return jobs;
  };
  CHECK(runtime.block_on(count_jobs_until_timer) < 40);  // By the count alone, it takes 128.
}

TEST_CASE("tasks start and end while a registry is being walked") {
  detail::TaskRegistry registry;
  std::vector<Registered> old;
  std::vector<Registered> fresh;
  old.reserve(1000);
  for (int count = 0; count < 1000; ++count) {
    old.emplace_back(registry);
  }
  std::multiset<const detail::FutureCore*> seen;
  registry.for_each([&](const detail::FutureCore& task) {
    if (seen.empty()) {
      // Among these is the task at which the walk will go on.
      std::for_each(old.begin() + 1, old.begin() + 500, std::mem_fn(&Registered::retire));
    }
    seen.insert(&task);
    fresh.emplace_back(registry);
  });
  CHECK(std::all_of(old.begin() + 500, old.end(),
                    [&](const Registered& task) { return seen.count(task.core) == 1; }));
  CHECK(seen.size() <= old.size());
  std::ranges::for_each(old, &Registered::retire);
  std::ranges::for_each(fresh, &Registered::retire);
  CHECK(registry.counts().alive() == 0);
}

TEST_CASE("a dump of a task does not walk the children of its group") {
  Runtime runtime({.workers = 1});
  const auto parent = runtime.spawn(with_task_group([](TaskGroup& group) {
    for (int count = 0; count < 100; ++count) {
      group.spawn(tasks::sleep_forever());
    }
  }));
  tasks::until_timers(runtime, 100);
  int waits = 0;
  detail::FutureAccess::core(parent).context().scope.for_each_wait(
      [&](const detail::Wait&) { ++waits; });
  CHECK(waits == 1);
  CHECK_THAT(runtime.dump(), Catch::Matchers::ContainsSubstring("100 tasks: suspended"));
}
