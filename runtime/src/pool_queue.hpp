// The two stages of a pool's queue: submitters fill the Inbox, and the pool's threads move all of
// it to the Backlog at once. So the two sides meet once for each batch, not for each job.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstddef>

#include "job_batch.hpp"

namespace cofuture::detail {

/// Callables, which can be counted and cancelled, apart from other jobs. It has no lock.
class Backlog {
 public:
  std::size_t callables() const noexcept { return older_.size + newer_.size; }
  std::size_t size() const noexcept { return callables() + posted_.size; }
  bool empty() const noexcept { return size() == 0; }

  void push_callable(FutureCore& callable) noexcept { newer_.push(callable); }
  void push_posted(Job& job) noexcept { posted_.push(job); }

  /// The two kinds take turns, so that neither starves the other.
  bool callable_is_next() noexcept {
    callables_turn_ = posted_.size == 0 || (callables() > 0 && !callables_turn_);
    return callables_turn_;
  }

  FutureCore& pop_callable() noexcept {
    return static_cast<FutureCore&>(*(older_.size > 0 ? older_ : newer_).pop());
  }
  Job& pop_posted() noexcept { return *posted_.pop(); }

  bool contains(const FutureCore& callable) noexcept;
  void remove(const FutureCore& callable) noexcept;

 private:
  friend class Inbox;

  // A task mostly waits for one that it has just submitted, so searches start in `newer_`, and
  // keep it short.
  JobBatch older_;
  JobBatch newer_;
  JobBatch posted_;
  bool callables_turn_ = false;
};

/// Takes jobs only while the pool has said that they need no decision: no thread woken, no policy
/// applied. A push that fails goes through the pool's mutex instead.
class alignas(cache_line) Inbox {
 public:
  // In both, the unlock is the last access: the job may then run and destroy the pool.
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

  /// Empties it into `backlog` and sets its terms, in one step: while `open`, it takes callables
  /// until there are `capacity` in both stages together. Returns how many callables it had.
  std::size_t drain(Backlog& backlog, bool open, std::size_t capacity) noexcept {
    const SpinGuard guard(lock_);
    const std::size_t count = callables_.size;
    backlog.newer_.append(callables_);
    backlog.posted_.append(posted_);
    room_ = capacity > backlog.callables() ? capacity - backlog.callables() : 0;
    open_.store(open, relaxed);
    has_work_.store(!backlog.empty(), relaxed);
    return count;
  }

  // Hints to spin on. The jobs themselves are published by the lock.
  bool is_open() const noexcept { return open_.load(relaxed); }
  bool has_work() const noexcept { return has_work_.load(relaxed); }

 private:
  SpinLock lock_;
  Atomic<bool> open_{false};
  Atomic<bool> has_work_{false};  // Here, or in the backlog at the last drain().
  std::size_t room_ = 0;
  JobBatch callables_;
  JobBatch posted_;
};

}  // namespace cofuture::detail
