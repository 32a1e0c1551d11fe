// A pool's queue has two stages, so that submitters seldom need the pool's mutex:
//
//   submitters -> Inbox (own spin lock) -> Backlog (the pool's mutex) -> the pool's threads
//
// A thread of the pool "drains" the inbox: it moves all the jobs to the backlog at once. So the two
// sides contend once for many jobs, and not once for each job.
#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/promise.hpp>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <utility>

#include "base/counted_job_queue.hpp"
#include "pool/backlog.hpp"

namespace cofuture::detail {

/// The first stage of the queue. The pool keeps it open only while a new job needs no thread to be
/// woken and no OnFull policy to be applied. If a push fails, the submitter takes the pool's mutex.
class alignas(cache_line) Inbox {
 public:
  // In both pushes, the unlock is the last access: the job may then run and destroy the pool.
  bool try_push_callable(FutureCore& callable) noexcept {
    const SpinGuard guard(lock_);
    if (!open_.load(relaxed) || callables_.size >= room_) {
      return false;
    }
    callables_.push(callable);
    has_work_.store(true, relaxed);
    return true;
  }

  bool try_push_posted(Job& job) noexcept {
    const SpinGuard guard(lock_);
    if (!open_.load(relaxed)) {
      return false;
    }
    posted_.push(job);
    has_work_.store(true, relaxed);
    return true;
  }

  /// Moves all jobs to `backlog`, and opens or closes the inbox, in one step. An open inbox takes
  /// callables until both stages together have `capacity`. Returns how many callables were moved.
  std::size_t drain(Backlog& backlog, bool open, std::size_t capacity) noexcept {
    const SpinGuard guard(lock_);
    const std::size_t count = callables_.size;
    backlog.append(callables_, posted_);
    room_ = capacity > backlog.callables() ? capacity - backlog.callables() : 0;
    open_.store(open, relaxed);
    has_work_.store(!backlog.empty(), relaxed);
    return count;
  }

  // These two are hints for a thread that spins. The lock publishes the jobs themselves.
  bool is_open() const noexcept { return open_.load(relaxed); }
  bool has_work() const noexcept { return has_work_.load(relaxed); }

 private:
  friend struct DebugLayout;

  SpinLock lock_;
  Atomic<bool> open_{false};
  Atomic<bool> has_work_{false};  // A job is here, or was in the backlog at the last drain().
  std::size_t room_ = 0;
  CountedJobQueue callables_;
  CountedJobQueue posted_;
};

/// Both stages of the queue, and their capacity. The pool's mutex guards all but the inbox.
class PoolQueue {
 public:
  explicit PoolQueue(std::size_t capacity) noexcept : capacity_(capacity) {}

  Inbox& inbox() noexcept { return inbox_; }
  Backlog& backlog() noexcept { return backlog_; }
  const Backlog& backlog() const noexcept { return backlog_; }

  /// Drains the inbox, and sets which jobs it takes from now on. Returns how many callables it had.
  std::size_t drain_inbox(bool takes_posted, bool takes_callables) noexcept {
    const std::size_t count = inbox_.drain(backlog_, takes_posted, takes_callables ? capacity_ : 0);
    if (count > 0) {
      last_drain_size_ = count;
    }
    return count;
  }

  /// How many callables the latest drain that found any has moved. A second call returns zero.
  std::size_t take_last_drain_size() noexcept { return std::exchange(last_drain_size_, 0); }

  /// The queue's progress: how many jobs have left it to be run.
  std::uint64_t jobs_taken() const noexcept { return jobs_taken_; }
  void count_job_taken() noexcept { ++jobs_taken_; }

  bool is_bounded() const noexcept { return capacity_ != std::numeric_limits<std::size_t>::max(); }

  /// Whether another callable fits. The inbox must be closed. A callable that an idle thread is
  /// about to take does not count against the capacity.
  bool has_room(std::size_t idle_threads) const noexcept {
    const std::size_t queued = backlog_.callables();
    return queued < capacity_ || queued - capacity_ < idle_threads;
  }

  /// The future that a blocked submitter waits for. The next announce_room() completes it.
  FutureTask<> room() { return (room_ ? *room_ : room_.emplace()).future(); }

  /// Wakes the blocked submitters. Only threads wait for room(), so no callback runs under the
  /// mutex.
  void announce_room() noexcept {
    if (room_) [[unlikely]] {
      room_->set_value();  // NOLINT(bugprone-exception-escape): it is never moved from.
      room_.reset();
    }
  }

 private:
  friend struct DebugLayout;

  Inbox inbox_;
  const std::size_t capacity_;
  std::size_t last_drain_size_ = 0;
  std::uint64_t jobs_taken_ = 0;
  std::optional<Promise<>> room_;
  Backlog backlog_;
};

}  // namespace cofuture::detail
