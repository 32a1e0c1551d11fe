// Small tasks that several runtime tests use.
#pragma once

#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <concepts>
#include <thread>

namespace tasks {

inline constexpr std::chrono::hours forever{24 * 365};

inline cofuture::Task<int> value(int n) { co_return n; }

inline cofuture::Task<int> add_one(cofuture::FutureTask<int> input) {
  co_return co_await input + 1;
}

inline cofuture::Task<> sleep_forever() { co_await cofuture::sleep_for(forever); }

/// Polls a condition that no event announces, such as a counter's value. The watchdog ends a hang.
void until(std::predicate auto condition) {
  while (!condition()) {
    std::this_thread::yield();
  }
}

/// The total of one field over all workers.
template <std::integral T>
T total(const cofuture::Runtime& runtime, T cofuture::WorkerMetrics::* field) {
  T sum = 0;
  for (const cofuture::WorkerMetrics& worker : runtime.metrics().workers) {
    sum += worker.*field;
  }
  return sum;
}

inline void until_timers(const cofuture::Runtime& runtime, std::size_t count) {
  until([&] { return total(runtime, &cofuture::WorkerMetrics::timers) == count; });
}

}  // namespace tasks
