// The supervisor is a thread that grows a pool whose jobs have to wait. While jobs are queued, it
// checks the pool at each "tick" of one millisecond. Otherwise it is parked, or has ended.
#pragma once

#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cstddef>
#include <cstdint>
#include <mutex>

#include "base/thread_probe.hpp"
#include "pool/growth.hpp"
#include "pool/queue.hpp"
#include "pool/thread_counts.hpp"
#include "pool/thread_lists.hpp"

namespace cofuture::detail {

/// What the supervisor asks of its pool, always under the pool's mutex.
class SupervisedPool {
 public:
  virtual bool launch_supervisor() noexcept = 0;
  virtual void rebalance() noexcept = 0;

  /// Adds up to `count` threads, as far as the limit allows and there are jobs for them. It
  /// releases `lock` while it creates each.
  virtual void grow(std::unique_lock<std::mutex>& lock, std::size_t count) noexcept = 0;

 protected:
  ~SupervisedPool() = default;
};

/// The pool's mutex guards this object.
class PoolSupervisor {
 public:
  using Lock = std::unique_lock<std::mutex>;

  PoolSupervisor(SupervisedPool& pool, const PoolQueue& queue, PoolThreadCounts& counts,
                 PoolThreadLists& lists) noexcept
      : pool_(pool),
        queue_(queue),
        thread_counts_(counts),
        thread_lists_(lists),
        policy_(counts.core_threads()) {}

  /// Makes the supervisor watch the queue, unless its thread cannot be started.
  void call() noexcept;
  bool is_watching() const noexcept { return state_ == State::watching; }

  /// The body of the supervisor's thread. Returns after `keep_alive` without a call, or dismiss().
  void run(Lock& lock, Nanoseconds keep_alive) noexcept;
  void dismiss() noexcept;

  /// Whether the jobs are so short that a second thread would only contend with the first. The
  /// supervisor judges that anew at each tick.
  bool jobs_are_tiny() const noexcept { return jobs_are_tiny_; }

  /// A thread begins a blocking wait, so its job is not tiny.
  void note_wait() noexcept { jobs_are_tiny_ = false; }

  /// Remembers the calling thread as a submitter, to check at a tick whether it lacks a CPU.
  void note_submitter() noexcept { submitter_ = ThreadProbe::of_this_thread(); }

  /// Notes that a sleeper is woken although another thread is awake. If that happens often, this
  /// calls the supervisor, to see whether the jobs are tiny.
  void note_second_thread_woken() noexcept;

 private:
  enum class State : std::uint8_t { absent, resting, watching };

  void watch(Lock& lock) noexcept;
  PoolTick observe_tick(Lock& lock) noexcept;

  SupervisedPool& pool_;
  const PoolQueue& queue_;
  PoolThreadCounts& thread_counts_;
  PoolThreadLists& thread_lists_;
  State state_ = State::absent;
  bool jobs_are_tiny_ = false;
  bool dismissed_ = false;
  unsigned second_threads_woken_ = 0;
  GrowthPolicy policy_;
  ThreadProbe submitter_;  // A thread that has submitted recently.
  Parker parker_;
};

}  // namespace cofuture::detail
