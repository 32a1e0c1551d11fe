#pragma once

#include <cofuture/task/detail/time.hpp>
#include <cstdint>
#include <utility>

#include "counter.hpp"

namespace cofuture::detail {

/// Times how long one of a busy worker's counters has stood still, as the monitor samples it.
class Standstill {
 public:
  /// Returns zero if the worker is idle or the counter has moved, which ends a standstill.
  Nanoseconds sample(bool busy, const Counter& progress, Deadline time) noexcept {
    const std::uint64_t value = progress.get();
    if (std::exchange(value_, value) != value || !busy || since_ == never) {
      since_ = time;
      counted_ = false;
    }
    return time - since_;
  }

  /// Adds the present standstill to total(), unless it is in there already.
  void count() noexcept { total_.add(std::exchange(counted_, true) ? 0 : 1); }

  bool is_counted() const noexcept { return counted_; }

  /// Any thread may read it.
  std::uint64_t total() const noexcept { return total_.get(); }

 private:
  std::uint64_t value_ = 0;
  Deadline since_ = never;
  bool counted_ = false;
  Counter total_;
};

}  // namespace cofuture::detail
