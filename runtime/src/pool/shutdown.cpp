// A pool's shutdown. pool/lifecycle.hpp lists the steps.
#include <thread>

#include "pool/executor.hpp"

namespace cofuture::detail {

void PoolExecutor::advance(Phase phase, bool may_finish) noexcept {
  const auto self = shared_from_this();  // A task that is cancelled here may drop the pool.
  Lock lock(mutex_);
  if (!lifecycle_.advance(phase, may_finish)) {
    return;
  }
  drain_inbox();
  queue_.announce_room();
  if (phase == Phase::aborting) {
    abort_tasks(lock);
  }
  notice_idle(lock);
}

/// Step 2. Empties the queue of callables, so that none starts any more. Then interrupts the tasks
/// that are running or suspended, and cancels the callables that were queued.
void PoolExecutor::abort_tasks(Lock& lock) noexcept {
  const InsidePool inside(*this);
  CountedJobQueue queued;
  while (queue_.backlog().callables() > 0) {
    queued.push(left_queue(queue_.backlog().pop_callable()));
  }
  lifecycle_.work_began();
  tasks_.shut_down_running_callables(lock);
  lock.unlock();
  tasks_.coroutines().advance(Phase::aborting);
  const std::size_t cancelled = queued.size;
  while (queued.size > 0) {
    const InternalRef callable(&static_cast<FutureCore&>(*queued.pop()));
    callable->shut_down();
  }
  lock.lock();
  tasks_.count_cancelled(cancelled);
  lifecycle_.work_ended();
}

bool PoolExecutor::is_idle() noexcept {
  if (lifecycle_.has_work_under_way()) {
    return false;
  }
  drain_inbox();
  return queue_.backlog().empty() && !tasks_.has_live_coroutines();
}

/// Step 3. If a closed pool has just become idle, tells its owner, and lets the threads end if the
/// pool is finished. Returns true in that case, and may then have released the lock.
bool PoolExecutor::notice_idle(Lock& lock) noexcept {
  if (!lifecycle_.awaits_idle() || !is_idle()) {
    return false;
  }
  lifecycle_.begin_idle_report();
  if (lifecycle_.is_finished()) {
    while (thread_counts_.sleeping() > 0) {
      thread_lists_.wake_one();
    }
    supervisor_.dismiss();
  }
  if (on_idle_) {
    const InsidePool inside(*this);
    lock.unlock();
    on_idle_();
    lock.lock();
  }
  lifecycle_.end_idle_report();
  notice_termination(lock);
  return true;
}

bool PoolExecutor::has_terminated() const noexcept {
  return lifecycle_.may_terminate() && launcher_.all_retired();
}

/// Step 4. Announces the termination, if the pool has terminated.
void PoolExecutor::notice_termination(Lock& lock) noexcept {
  if (has_terminated()) {
    launcher_.close();
    lifecycle_.announce_termination(lock);
  }
}

void PoolExecutor::release() noexcept {
  if (!exit_.is_exiting()) {
    advance(Phase::draining);
    join();
    return;
  }
  // A task has called std::exit(), and this pool's tasks may be waiting for that task. They get one
  // second to finish, which all pools share. The pool is not shut down, because that would throw in
  // threads that still submit.
  static const Deadline end_of_grace = Clock::now() + std::chrono::seconds(1);
  kept_for_exit_ = weak_from_this().lock();
  while (!runs_here() && !idle() && Clock::now() < end_of_grace) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void PoolExecutor::join() noexcept {
  if (runs_here()) {
    return;
  }
  Lock lock(mutex_);
  lifecycle_.await_termination(lock, [this] { return has_terminated(); });
  Thread last = launcher_.take_last_retired();
  lock.unlock();
  if (last.joinable()) {
    last.join();
  }
}

bool PoolExecutor::is_shutdown() const noexcept {
  const Lock lock(mutex_);
  return lifecycle_.is_closed();
}

bool PoolExecutor::is_aborting() const noexcept {
  const Lock lock(mutex_);
  return lifecycle_.is_aborting();
}

bool PoolExecutor::idle() noexcept {
  const Lock lock(mutex_);
  return is_idle();
}

}  // namespace cofuture::detail
