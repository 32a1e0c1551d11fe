// PoolThreadCounts knows how many threads a pool has in each state, and how many it may have. It is
// only arithmetic, so it is tested without threads.
//
// A thread is in one of these states:
//
//   waking    started or woken, and about to look for a job   |  searching  |
//   spinning  polling the queue; one thread at most           |             |  idle
//   sleeping  parked until there is a job                                   |
//   running   in a job
//   waiting   in a job that is blocked in one of the library's waits, such as get()
//
// A wait "needs the queue" if it may never end unless queued jobs are run. While there is such a
// wait, each waiting thread may be replaced by an "extra thread", even beyond the pool's maximum.
#pragma once

#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <cstddef>

namespace cofuture::detail {

class PoolThreadCounts {
 public:
  /// An extra thread may take a job that waits too, and so needs another extra thread. So only this
  /// many start at once, unless a job is urgent. The supervisor adds more, slowly.
  static constexpr std::size_t extra_threads_at_once = 32;

  PoolThreadCounts(std::size_t core, std::size_t max) noexcept : core_(core), max_(max) {}

  std::size_t core_threads() const noexcept { return core_; }
  std::size_t threads() const noexcept { return threads_; }
  std::size_t searching() const noexcept { return waking_ + (spinning_ ? 1 : 0); }
  std::size_t sleeping() const noexcept { return sleeping_; }
  std::size_t idle() const noexcept { return searching() + sleeping_; }
  std::size_t busy() const noexcept { return threads_ - idle(); }
  std::size_t waiting() const noexcept { return waiting_; }
  bool has_spinner() const noexcept { return spinning_; }

  /// The most threads that the pool may have now: its maximum, plus the extra threads.
  std::size_t limit() const noexcept {
    return max_ +
           (has_urgent_jobs_ ? replaceable() : std::min(replaceable(), extra_threads_allowed_));
  }

  /// Whether a queued job gets a new thread at once, without the supervisor.
  bool below_core() const noexcept {
    return threads_ < std::min(std::max<std::size_t>(core_, 1) + replaceable(), limit());
  }

  /// Whether any further thread would be an extra thread.
  bool at_maximum() const noexcept { return threads_ >= max_; }

  /// Whether the supervisor could add a thread, perhaps after allow_another_extra_thread().
  bool may_grow() const noexcept { return threads_ < max_ + replaceable(); }

  /// Whether so many threads wait for the queue that the pool should finish the tasks which it has
  /// begun before it begins others.
  bool is_crowded_with_waits() const noexcept {
    return at_maximum() && waits_needing_queue_ >= extra_threads_at_once / 2;
  }

  /// A thread that is being created counts as running. So it keeps its place under the limit, and
  /// nobody relies on it to look for a job, since the system may yet refuse it.
  void reserve_place() noexcept { ++threads_; }
  void release_place() noexcept { count_down(threads_); }

  void thread_launched() noexcept {
    ++threads_;
    ++waking_;
  }
  void thread_awake() noexcept { count_down(waking_); }
  void thread_ended() noexcept { count_down(threads_); }
  void set_spinning(bool spinning) noexcept {
    COFUTURE_ASSERT(spinning != spinning_, "PoolThreadCounts: at most one thread spins");
    spinning_ = spinning;
  }
  void sleep_began() noexcept {
    ++sleeping_;
    check();
  }

  /// The thread counts as waking, until thread_awake().
  void sleep_ended() noexcept {
    count_down(sleeping_);
    ++waking_;
  }

  void wait_began() noexcept {
    ++waiting_;
    check();
  }
  void wait_ended() noexcept { count_down(waiting_); }
  void wait_needs_queue() noexcept { ++waits_needing_queue_; }
  void wait_no_longer_needs_queue() noexcept {
    count_down(waits_needing_queue_);
    if (waits_needing_queue_ == 0) {
      extra_threads_allowed_ = extra_threads_at_once;
    }
  }

  /// A job is urgent if a waiting thread needs it, or very likely does. See Backlog.
  void set_has_urgent_jobs(bool has) noexcept { has_urgent_jobs_ = has; }

  /// Allows one more thread than the pool has now, until no wait needs the queue any more.
  void allow_another_extra_thread() noexcept {
    if (at_maximum() && may_grow()) {
      extra_threads_allowed_ = std::max(extra_threads_allowed_, threads_ - max_ + 1);
    }
  }

 private:
  void count_down(std::size_t& count) noexcept {
    COFUTURE_ASSERT(count > 0, "PoolThreadCounts: a thread leaves only the state that it is in");
    --count;
    check();
  }

  void check() const noexcept {
    COFUTURE_ASSERT(idle() + waiting_ <= threads_, "PoolThreadCounts: a thread has one state");
    COFUTURE_ASSERT(waits_needing_queue_ <= waiting_,
                    "PoolThreadCounts: only a waiting thread needs the queue");
  }

  /// How many waiting threads may be replaced by extra threads.
  std::size_t replaceable() const noexcept { return waits_needing_queue_ > 0 ? waiting_ : 0; }

  const std::size_t core_;
  const std::size_t max_;
  std::size_t threads_ = 0;
  std::size_t waking_ = 0;
  std::size_t sleeping_ = 0;
  std::size_t waiting_ = 0;
  std::size_t waits_needing_queue_ = 0;
  std::size_t extra_threads_allowed_ = extra_threads_at_once;
  bool spinning_ = false;
  bool has_urgent_jobs_ = false;
};

}  // namespace cofuture::detail
