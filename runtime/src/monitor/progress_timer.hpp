#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <cstdint>
#include <utility>

#include "base/counter.hpp"

namespace cofuture::detail {

/// Measures for how long a busy worker has made no progress, from the monitor's samples of one of
/// the worker's counters. A "pause" is a period in which the worker is busy and the counter stays
/// the same.
class ProgressTimer {
 public:
  /// Takes a sample, and returns the length of the present pause. Returns zero if there is none.
  Nanoseconds sample(bool busy, const Counter& progress, Deadline time) noexcept {
    const std::uint64_t value = progress.get();
    if (std::exchange(value_, value) != value || !busy || since_ == never) {
      since_ = time;
      counted_ = false;
    }
    return time - since_;
  }

  /// Counts the present pause in total(), unless it has been counted already.
  void count() noexcept { total_.add(std::exchange(counted_, true) ? 0 : 1); }

  bool is_counted() const noexcept { return counted_; }

  /// How many pauses were counted. Any thread may call it.
  std::uint64_t total() const noexcept { return total_.get(); }

 private:
  std::uint64_t value_ = 0;
  Deadline since_ = never;
  bool counted_ = false;
  Counter total_;
};

}  // namespace cofuture::detail
