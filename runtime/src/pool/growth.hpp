// GrowthPolicy decides when a pool with queued jobs gets more threads. It is only arithmetic.
#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <cstddef>
#include <cstdint>

#include "base/thread_probe.hpp"

namespace cofuture::detail {

/// What the supervisor saw in one tick, at whose end jobs were still queued.
struct PoolTick {
  Nanoseconds length{};
  std::uint64_t jobs_taken = 0;
  std::size_t busy_threads = 0;
  ThreadTally sample;  // What some busy threads did. Empty if the pool had an idle thread.
  bool submitter_lacks_cpu = false;
};

/// More threads help when jobs stay queued while the present threads are blocked. They do not help
/// when those threads compute, or are ready to but get no CPU.
class GrowthPolicy {
 public:
  explicit GrowthPolicy(std::size_t core_threads) noexcept : core_threads_(core_threads) {}

  /// Takes note of a tick, and returns how many threads to add now.
  std::size_t threads_to_add(const PoolTick& tick) noexcept;

  /// For how many ticks no job has been taken.
  unsigned ticks_without_progress() const noexcept { return ticks_without_progress_; }

  /// Forgets the delay so far, because the queue has been empty or the pool has grown.
  void start_over() noexcept { blocked_ticks_ = ticks_without_progress_ = 0; }

 private:
  bool threads_are_blocked(const PoolTick& tick, bool jobs_are_short) const noexcept;

  std::size_t core_threads_;
  unsigned blocked_ticks_ = 0;  // Rises with each tick in which threads were blocked, else falls.
  unsigned ticks_without_progress_ = 0;
  unsigned cautious_ticks_left_ = 0;  // Set by each tick with short jobs.
};

}  // namespace cofuture::detail
