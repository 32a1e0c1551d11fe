// Asking the kernel what another thread is doing.
#pragma once

#include <sys/types.h>

#include <cofuture/task/detail/time.hpp>

namespace cofuture::detail {

/// Refers to the thread that constructs it. It is harmless to use once that thread has ended.
class ThreadProbe {
 public:
  ThreadProbe() noexcept;

  /// Zero if it cannot be told.
  Nanoseconds cpu_time() const noexcept;

  /// Whether it is on a CPU or waiting for one. False if it cannot be told.
  bool is_runnable() const noexcept;

 private:
  pid_t id_;
  clockid_t clock_ = 0;
  bool has_clock_;
};

}  // namespace cofuture::detail
