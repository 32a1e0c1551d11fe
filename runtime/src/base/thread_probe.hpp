// Asking the kernel what another thread is doing.
#pragma once

#include <sys/types.h>

#include <array>
#include <cofuture/task/detail/base/time.hpp>
#include <cstddef>

namespace cofuture::detail {

/// Asks the kernel about one thread. A probe is safe to use after its thread has ended.
class ThreadProbe {
 public:
  static ThreadProbe of_this_thread() noexcept;

  /// The CPU time that the thread has used, or zero if the kernel does not say.
  Nanoseconds cpu_time() const noexcept;

  /// Whether the thread is on a CPU or waiting for a CPU. False if the kernel does not say.
  bool is_runnable() const noexcept;

 private:
  pid_t id_ = 0;
  clockid_t clock_ = 0;
  bool has_clock_ = false;
};

/// What some threads did over a span of time. A thread that was neither blocked nor lacking a CPU
/// was computing.
struct ThreadTally {
  std::size_t threads = 0;
  std::size_t blocked = 0;
  std::size_t lacking_cpu = 0;  // Ready to run, but given little or no CPU.
};

/// Tells threads that are stuck in their jobs from threads that only lack a CPU.
class CpuSampler {
 public:
  void clear() noexcept { count_ = 0; }

  /// Adds `thread` to the sample. Returns false, and ignores the thread, if the sample is full.
  bool add(const ThreadProbe& thread) noexcept;

  /// Whether each thread is asleep, or has computed for `span` since it was added.
  bool all_stuck(Nanoseconds span) const noexcept;

  /// Counts the threads by what they did. A thread was computing if it has used `span` of CPU time
  /// since it was added.
  ThreadTally tally(Nanoseconds span) const noexcept;

 private:
  struct Sample {
    ThreadProbe thread;
    Nanoseconds cpu_time{};
  };

  std::array<Sample, 8> samples_;
  std::size_t count_ = 0;
};

}  // namespace cofuture::detail
