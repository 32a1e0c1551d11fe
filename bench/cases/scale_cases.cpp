// Very many tasks suspended at once: what each costs in memory, and in time as their number grows.
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <fstream>
#include <functional>
#include <latch>
#include <thread>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using cofuture::FutureTask;
using cofuture::Runtime;
using cofuture::Task;
using Clock = std::chrono::steady_clock;

/// Tasks that have all started, and so are at their one await or about to be.
class Crowd {
 public:
  /// `make(started, i)` is task `i`. It counts `started` down, waits, and yields `i`.
  Crowd(Runtime& runtime, Count size, const std::function<Task<Count>(std::latch&, Count)>& make)
      : started_(static_cast<std::ptrdiff_t>(size)) {
    futures_.reserve(size);
    for (Count i = 0; i < size; ++i) {
      futures_.push_back(runtime.spawn(make(started_, i)));
    }
    started_.wait();
  }

  void join() {
    Count sum = 0;
    for (const auto& future : futures_) {
      sum += future.get();
    }
    require_sum(sum, futures_.size());
  }

  /// Oldest first: the order that makes a naive stack of waiters quadratic.
  void cancel() {
    for (const auto& future : futures_) {
      require(future.cancel(), "a task ended before it was cancelled");
    }
    for (const auto& future : futures_) {
      future.stopped().wait();
    }
  }

 private:
  std::latch started_;
  std::vector<FutureTask<Count>> futures_;
};

constexpr Count gate_value = 42;

Task<Count> wait_on(const FutureTask<Count>& gate, std::latch& started, Count index) {
  started.count_down();
  const Count value = co_await gate;
  require(value == gate_value, "a waiter saw the wrong value");
  co_return index;
}

Task<Count> sleeper(Clock::time_point due, std::latch& started, Count index) {
  started.count_down();
  co_await cofuture::sleep_until(due);
  co_return index;
}

void measure_waiters(benchmark::State& state, bool withdraw) {
  const Count size = batch_size(100'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] {
    cofuture::Promise<Count> promise;
    const FutureTask<Count> gate = promise.future();
    Crowd crowd(runtime, size, [&](auto& started, Count i) { return wait_on(gate, started, i); });
    if (withdraw) {
      crowd.cancel();
      promise.set_value(gate_value);
    } else {
      promise.set_value(gate_value);
      crowd.join();
    }
  });
}

void waiters_woken(benchmark::State& state) { measure_waiters(state, false); }
BENCHMARK(waiters_woken)->Apply(in_batches);

void waiters_withdrawn(benchmark::State& state) { measure_waiters(state, true); }
BENCHMARK(waiters_withdrawn)->Apply(in_batches);

/// Tasks whose timers fall due out of order, from `delay` on.
Crowd sleepers(Runtime& runtime, Count size, Clock::duration delay) {
  return {runtime, size, [first = Clock::now() + delay](std::latch& started, Count i) {
            const std::chrono::microseconds scatter(i * 7919 % 20'000);
            return sleeper(first + scatter, started, i);
          }};
}

// The timers are long enough to be pending all at once, so only `cpu_ns` means anything.
void timers_fired(benchmark::State& state) {
  const Count size = batch_size(100'000);
  const std::chrono::microseconds delay(2 * size);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { sleepers(runtime, size, delay).join(); });
}
BENCHMARK(timers_fired)->Apply(in_batches);

void timers_cancelled(benchmark::State& state) {
  const Count size = batch_size(100'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { sleepers(runtime, size, 1h).cancel(); });
}
BENCHMARK(timers_cancelled)->Apply(in_batches);

double resident_bytes() {
  double mapped_pages = 0;
  double resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  require(resident_pages > 0, "cannot read /proc/self/statm");
  return resident_pages * static_cast<double>(::sysconf(_SC_PAGESIZE));
}

std::atomic<Count> sleepers_started{0};

// As in Tokio's side, a sleeper has no argument and no result.
Task<void> sleep_an_hour() {
  ++sleepers_started;
  co_await cofuture::sleep_for(1h);
}

// Run this alone: memory that an earlier case freed would be reused, and not counted.
void sleeping_memory(benchmark::State& state) {
  const Count size = batch_size(1'000'000);
  Runtime runtime({.workers = worker_count()});
  while (state.KeepRunning()) {
    sleepers_started = 0;
    const double before = resident_bytes();
    std::vector<FutureTask<void>> futures(size);
    for (auto& future : futures) {
      future = runtime.spawn(sleep_an_hour());
    }
    while (sleepers_started < size) {
      std::this_thread::sleep_for(1ms);
    }
    state.counters["bytes"] = (resident_bytes() - before) / static_cast<double>(size);
    for (const auto& future : futures) {
      require(future.cancel(), "a sleeper ended early");
    }
  }
}
BENCHMARK(sleeping_memory)->Iterations(1)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace bench
