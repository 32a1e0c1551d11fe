// PoolLifecycle records how far a pool's shutdown has come. pool/shutdown.cpp takes the steps.
//
//   open -> closed -> finished -> terminated
//
//  1. The pool is closed: it rejects submissions from outside. Its own tasks may still submit.
//  2. After shutdown_now() only: its tasks are cancelled or interrupted, and no callable is queued
//     any more.
//  3. When the closed pool becomes idle, it tells its owner. After shutdown() or shutdown_now() it
//     is then finished: it accepts nothing, and its threads end.
//  4. The pool has terminated when all its threads have ended and its owner has been told.
//
// A Runtime's pool does not finish before the workers have exited, however often it is idle. They
// may still have work for it, such as a shielded file call after shutdown_now().
#pragma once

#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/promise.hpp>
#include <concepts>
#include <condition_variable>
#include <cstddef>
#include <mutex>

#include "task_registry.hpp"

namespace cofuture::detail {

/// The pool's mutex guards this object.
class PoolLifecycle {
 public:
  using Lock = std::unique_lock<std::mutex>;

  bool is_closed() const noexcept { return closed_; }
  bool is_aborting() const noexcept { return phase_ == Phase::aborting; }
  bool is_finished() const noexcept { return finished_; }

  /// Closes the pool and moves to `phase`. With `may_finish`, the pool finishes once it is idle.
  /// Returns false if it had come that far already.
  bool advance(Phase phase, bool may_finish) noexcept {
    if (closed_ && phase <= phase_ && (may_finish_ || !may_finish)) {
      return false;
    }
    closed_ = true;
    phase_ = std::max(phase_, phase);
    may_finish_ = may_finish_ || may_finish;
    idle_reported_ = false;
    return true;
  }

  /// Counts a job that some thread runs or cancels with the mutex released. The pool is not idle
  /// until the matching work_ended().
  void work_began() noexcept {
    ++work_under_way_;
    idle_reported_ = false;
  }
  void work_ended() noexcept {
    COFUTURE_ASSERT(work_under_way_ > 0, "PoolLifecycle: work ends only after it began");
    --work_under_way_;
  }
  bool has_work_under_way() const noexcept { return work_under_way_ > 0; }

  /// Whether the pool is closed, and its owner has yet to be told that it is idle.
  bool awaits_idle() const noexcept { return closed_ && !idle_reported_; }

  /// Step 3: the pool is about to tell its owner that it is idle. It cannot terminate before
  /// end_idle_report().
  void begin_idle_report() noexcept {
    COFUTURE_ASSERT(closed_ && work_under_way_ == 0,
                    "Pool shutdown 3: only a pool that is closed and idle finishes");
    idle_reported_ = true;
    finished_ = may_finish_;
    ++reports_under_way_;
  }
  void end_idle_report() noexcept { --reports_under_way_; }

  /// Whether the pool has terminated, provided that its threads are gone.
  bool may_terminate() const noexcept { return finished_ && reports_under_way_ == 0; }

  /// Step 4: wakes those who wait for the termination. Releases the lock while callbacks run.
  void announce_termination(Lock& lock) noexcept {
    COFUTURE_ASSERT(may_terminate(), "Pool shutdown 4: only a finished pool terminates");
    changed_.notify_all();
    lock.unlock();
    terminated_.set_value();  // NOLINT(bugprone-exception-escape): it is never moved from.
    lock.lock();
  }

  /// Blocks until `has_terminated()`, which is asked again after each announcement.
  template <std::predicate Terminated>
  void await_termination(Lock& lock, Terminated has_terminated) {
    changed_.wait(lock, has_terminated);
  }

  /// The future that announce_termination() completes. This call needs no lock.
  FutureTask<> terminated() const { return terminated_.future(); }

 private:
  Phase phase_ = Phase::running;
  bool closed_ = false;
  bool may_finish_ = false;
  bool finished_ = false;
  bool idle_reported_ = false;
  std::size_t work_under_way_ = 0;
  std::size_t reports_under_way_ = 0;
  std::condition_variable changed_;
  const Promise<> terminated_;
};

}  // namespace cofuture::detail
