// Asking the kernel what another thread is doing.
#pragma once

#include <sys/types.h>

#include <array>
#include <cofuture/task/detail/time.hpp>
#include <cstddef>

namespace cofuture::detail {

/// Refers to a thread. It is harmless to use once that thread has ended.
class ThreadProbe {
 public:
  static ThreadProbe of_this_thread() noexcept;

  /// Zero if it cannot be told.
  Nanoseconds cpu_time() const noexcept;

  /// Whether it is on a CPU or waiting for one. False if it cannot be told.
  bool is_runnable() const noexcept;

 private:
  pid_t id_ = 0;
  clockid_t clock_ = 0;
  bool has_clock_ = false;
};

/// Tells threads that are stuck in their jobs from threads that only lack a CPU.
class StallDetector {
 public:
  void clear() noexcept { count_ = 0; }

  /// Returns false, and ignores the thread, if the sample is large enough already.
  bool add(const ThreadProbe& thread) noexcept;

  /// Whether each thread is asleep, or has computed for `span` since it was added.
  bool all_stuck(Nanoseconds span) const noexcept;

 private:
  struct Sample {
    ThreadProbe thread;
    Nanoseconds cpu_time{};
  };

  std::array<Sample, 8> samples_;
  std::size_t count_ = 0;
};

}  // namespace cofuture::detail
