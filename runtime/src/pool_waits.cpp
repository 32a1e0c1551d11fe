// Blocking waits on a pool's own threads, which must not wait for ever for the pool's own queue.
#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

/// For a wait whose future, if it has one, is not in the queue. A wait that has nothing to do with
/// the pool must not count, or tasks that wait at a gate would take the pool past its maximum.
bool may_need_queue(const PoolThread& thread, FutureCore* awaited, bool has_schedules) noexcept {
  if (awaited != nullptr) {
    const auto word = awaited->word().load();
    if (word.has(FutureState::submitted)) {
      // A coroutine, continuation or batch may have work to come here. A callable is running, or is
      // another executor's, unless a schedule is holding it back.
      return !word.has(FutureState::callable) || (has_schedules && word.startable());
    }
  }
  return thread.has_submitted;
}

}  // namespace

/// Returns false if there is no need to wait any more.
bool PoolExecutor::begin_wait(PoolThread& thread, FutureCore* awaited, Deadline deadline) noexcept {
  Lock lock(mutex_);
  brisk_ = false;
  close_inbox();
  bool queued = false;
  if (awaited != nullptr) {
    const auto word = awaited->word().load();
    queued = word.startable() && word.has(FutureState::submitted) && backlog_.contains(*awaited);
  }
  if (queued && must_run_in_place(thread, deadline)) {
    queued = false;
    backlog_.remove(*awaited);
    mark_waiters(*awaited, false);
    ++jobs_taken_;
    rebalance();
    announce_room();
    ++thread.nesting;
    run_apart(lock, *awaited);
    --thread.nesting;
    if (awaited->state() != State::pending) {
      return false;
    }
  }
  thread.awaited = awaited;
  waiters_.push_back(thread);
  ++waiting_;
  set_needy(thread, queued || may_need_queue(thread, awaited, home_ != this));
  rebalance();
  return true;
}

/// It is the last resort: nothing can end the wait before the awaited task returns.
bool PoolExecutor::must_run_in_place(const PoolThread& thread, Deadline deadline) noexcept {
  constexpr unsigned deepest = 64;  // Beyond that, an extra thread brings a fresh stack.
  if (deadline != never || thread.nesting == deepest || backlog_.size() <= idle_threads()) {
    return false;
  }
  return threads_ >= max_threads_ || (idle_threads() == 0 && !add_thread());
}

void PoolExecutor::end_wait(PoolThread& thread) noexcept {
  const Lock lock(mutex_);
  set_needy(thread, false);
  waiters_.remove(thread);
  --waiting_;
  rebalance();
}

void PoolExecutor::set_needy(PoolThread& thread, bool needy) noexcept {
  if (thread.needy != needy) {
    thread.needy = needy;
    needy_ = needy ? needy_ + 1 : needy_ - 1;
  }
}

void PoolExecutor::mark_waiters(const FutureCore& callable, bool queued) noexcept {
  for (PoolThread* thread = waiters_.front(); thread != nullptr; thread = waiters_.after(*thread)) {
    if (thread->awaited == &callable) {
      set_needy(*thread, queued);
    }
  }
}

}  // namespace cofuture::detail
