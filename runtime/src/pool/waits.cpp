// Blocking waits on a pool's own threads. If every thread waited for a job that is still queued,
// the pool would deadlock. So a waiting thread runs that job itself, or an extra thread replaces
// it.
#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

/// Guesses whether a wait needs the queue, when the awaited future is not itself queued here. A
/// wait that has nothing to do with the pool must not count. Otherwise tasks that all wait for one
/// outside event would take the pool past its maximum.
bool may_need_queue(const PoolThread& thread, FutureCore* awaited, bool has_schedules) noexcept {
  if (awaited != nullptr) {
    const FutureStatus status = awaited->status();
    if (status.is_submitted()) {
      // A coroutine, a continuation or a batch may yet submit work here. A callable is running or
      // belongs to another executor, unless a schedule has yet to submit it.
      return !status.is_callable() || (has_schedules && status.can_start());
    }
  }
  return thread.has_submitted;
}

}  // namespace

/// Keeps the queue moving while `thread` waits: runs the awaited callable on this thread, or lets
/// an extra thread start. Returns false if there is no need to wait any more.
bool PoolExecutor::begin_wait(PoolThread& thread, FutureCore* awaited, Deadline deadline) noexcept {
  Lock lock(mutex_);
  Backlog& backlog = queue_.backlog();
  supervisor_.note_wait();
  close_inbox();
  bool queued = false;
  if (awaited != nullptr) {
    const FutureStatus status = awaited->status();
    queued = status.can_start() && status.is_submitted() && backlog.contains(*awaited);
  }
  if (queued && must_run_nested(thread, deadline)) {
    queued = false;
    backlog.remove(*awaited);
    left_queue(*awaited);
    queue_.count_job_taken();
    rebalance();
    queue_.announce_room();
    ++thread.nesting;
    run_nested(lock, *awaited);
    --thread.nesting;
    if (awaited->state() != State::pending) {
      return false;
    }
  } else if (queued && thread_counts_.at_maximum() && backlog.size() > thread_counts_.idle()) {
    // The extra thread should run this callable, and not an older callable that may also wait.
    backlog.remove(*awaited);
    backlog.push_callable(*awaited, Backlog::Position::urgent);
    thread_counts_.set_has_urgent_jobs(backlog.has_urgent());
  }
  thread_lists_.begin_wait(thread, awaited,
                           queued || may_need_queue(thread, awaited, home_ != this));
  rebalance();
  return true;
}

/// Whether `thread` must run the queued callable that it waits for. That is the last resort,
/// because neither a timeout nor an interrupt can then end the wait before the callable returns.
bool PoolExecutor::must_run_nested(const PoolThread& thread, Deadline deadline) noexcept {
  constexpr unsigned deepest = 64;  // Beyond this, an extra thread brings a fresh stack.
  if (deadline != never || thread.nesting == deepest ||
      queue_.backlog().size() <= thread_counts_.idle()) {
    return false;
  }
  return thread_counts_.at_maximum() || (thread_counts_.idle() == 0 && !add_thread());
}

void PoolExecutor::end_wait(PoolThread& thread) noexcept {
  const Lock lock(mutex_);
  thread_lists_.end_wait(thread);
  rebalance();
}

}  // namespace cofuture::detail
