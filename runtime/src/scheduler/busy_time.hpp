#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/time.hpp>

namespace cofuture::detail {

/// A stopwatch for the time that a worker spends on jobs. The worker starts and stops it, and any
/// thread may read it.
///
/// The total is the sum of `stop time - start time` over all busy periods. So start() subtracts the
/// clock's reading and stop() adds it, which keeps the whole state in one atomic word. The total is
/// always less than the clock's reading, so the word is negative exactly while the stopwatch runs.
class BusyTime {
 public:
  void start(Deadline time) noexcept { add(-time.time_since_epoch()); }
  void stop(Deadline time) noexcept { add(time.time_since_epoch()); }

  /// The busy time so far, including the period that is under way.
  Nanoseconds total() const noexcept {
    const Nanoseconds sum = sum_.load(relaxed);
    const bool is_running = sum.count() < 0;
    return is_running ? sum + Clock::now().time_since_epoch() : sum;
  }

 private:
  void add(Nanoseconds time) noexcept { sum_.store(sum_.load(relaxed) + time, relaxed); }

  Atomic<Nanoseconds> sum_{Nanoseconds::zero()};
};

}  // namespace cofuture::detail
