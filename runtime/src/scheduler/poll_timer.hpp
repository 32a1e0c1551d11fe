#pragma once

#include <algorithm>
#include <chrono>
#include <cofuture/task/detail/base/time.hpp>

namespace cofuture::detail {

/// Tells a busy worker that it has gone too long without a poll. Reading the clock costs as much as
/// a small job. So while jobs are short, the timer reads the clock only once in several calls.
class PollTimer {
 public:
  /// The time between polls. It is far below Rescue::threshold.
  static constexpr std::chrono::microseconds interval{500};

  /// Starts a new interval at `time`. A worker calls this after being idle, when it has just
  /// polled.
  void restart(Deadline time) noexcept { polled_at_ = read_at_ = time; }

  void note_poll() noexcept { polled_at_ = read_at_; }

  /// Whether a poll is due. The worker asks before each job, and in should_yield().
  bool is_due() noexcept { return --calls_left_ == 0 && read_clock(); }

 private:
  bool read_clock() noexcept {
    constexpr unsigned most_calls = 32;
    const Deadline time = Clock::now();
    const bool jobs_are_short = time - read_at_ < interval / 8;
    calls_left_ = calls_ = jobs_are_short ? std::min(2 * calls_, most_calls) : 1;
    read_at_ = time;
    return time - polled_at_ >= interval;
  }

  Deadline polled_at_;
  Deadline read_at_;
  unsigned calls_ = 1;  // Calls of is_due() between two readings of the clock.
  unsigned calls_left_ = 1;
};

}  // namespace cofuture::detail
