// How work gets into a pool, or is refused.
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/errors.hpp>
#include <thread>

#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

/// Spins for a moment until the inbox is open. A thread that has just finished the submitter's last
/// job is about to open it, and to wait for that is far cheaper than to wake another thread.
void await_opening(const Inbox& inbox) noexcept {
  constexpr int most_pauses = 48;
  for (int pauses = 0; pauses < most_pauses && !inbox.is_open(); ++pauses) {
    cpu_pause();
  }
}

}  // namespace

void PoolExecutor::accept(FutureCore& callable) {
  if (PoolThread* thread = PoolThread::current(*this)) {
    thread->has_submitted = true;
  } else {
    await_opening(queue_.inbox());
  }
  if (!queue_.inbox().try_push_callable(callable)) {
    accept_slowly(callable);
  }
}

/// Accepts a callable that the inbox did not take: queues it, applies the OnFull policy, or cancels
/// or rejects it after a shutdown.
void PoolExecutor::accept_slowly(FutureCore& callable) {
  const auto self = shared_from_this();  // A task that runs or is cancelled here may drop the pool.
  Lock lock(mutex_);
  supervisor_.note_submitter();
  while (admit()) {
    close_inbox();
    const bool full = !queue_.has_room(thread_counts_.idle());
    if (full && watch_queued_callables(lock)) {
      continue;
    }
    if (!full || (thread_counts_.threads() < thread_counts_.limit() && add_thread())) {
      enqueue(callable);
      return;
    }
    if (apply_full_policy(lock, callable)) {
      return;
    }
  }
  tasks_.count_accepted();
  discard(lock, callable);
}

/// Does what `on_full` says. Returns false if it has waited, and the submission is to start again.
bool PoolExecutor::apply_full_policy(Lock& lock, FutureCore& callable) {
  switch (options_.on_full) {
    case OnFull::reject:
      reject("cofuture: the pool's queue is full");
    case OnFull::block:
      if (PoolThread::current(*this) == nullptr) {
        wait_for_room(lock);
        return false;
      }
      enqueue(callable);  // The caller may be the only thread that could make room.
      return true;
    case OnFull::caller_runs:
      tasks_.count_accepted();
      run_nested(lock, callable);
      notice_idle(lock);
      return true;
    case OnFull::discard_oldest:
      // Each idle thread is about to take a callable from the front, so those are not discarded.
      if (queue_.backlog().callables() > thread_counts_.idle()) {
        FutureCore& oldest = left_queue(queue_.backlog().remove_at(thread_counts_.idle()));
        enqueue(callable);
        discard(lock, oldest);
        return true;
      }
      break;
    case OnFull::discard:
      break;
  }
  tasks_.count_accepted();
  discard(lock, callable);
  return true;
}

/// Registers a coroutine, and queues its start as a posted job, which the capacity does not limit.
void PoolExecutor::accept(FutureCore& coroutine, SpawnRecord& record) {
  if (PoolThread* thread = PoolThread::current(*this)) {
    thread->has_submitted = true;
  }
  const auto self = shared_from_this();
  Lock lock(mutex_);
  if (!admit() || !tasks_.coroutines().add(record, true)) {
    tasks_.count_accepted();
    discard(lock, coroutine);
    return;
  }
  Context& context = coroutine.context();
  context.scheduler = this;
  if (context.home == nullptr) {
    context.home = home_;
  }
  close_inbox();
  queue_.backlog().push_posted(coroutine);
  rebalance();
}

/// Queues the callable as a posted job, which the capacity does not limit and no shutdown cancels.
void PoolExecutor::accept_system_call(FutureCore& callable) {
  if (PoolThread* thread = PoolThread::current(*this)) {
    thread->has_submitted = true;
  } else if (runs_here() && thread_state().context->task == nullptr) {
    // The pool would count on this very thread to make the call.
    throw_logic_error("a file call was awaited in a hook of the pool's threads");
  }
  if (queue_.inbox().try_push_posted(callable)) {
    return;
  }
  const Lock lock(mutex_);
  if (lifecycle_.is_finished()) {
    reject("cofuture: the executor is shut down");
  }
  require_thread();
  close_inbox();
  queue_.backlog().push_posted(callable);
  rebalance();
}

void PoolExecutor::post(Job& job) noexcept {
  if (queue_.inbox().try_push_posted(job)) {
    return;
  }
  Lock lock(mutex_);
  // The job can be neither refused nor run here, so this waits until the system has a thread.
  while (thread_counts_.threads() == 0 && !add_thread()) {
    lock.unlock();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    lock.lock();
  }
  close_inbox();
  queue_.backlog().push_posted(job);
  rebalance();
}

bool PoolExecutor::is_called_from_inside() const noexcept {
  const Context* context = thread_state().context;
  return runs_here() || (context != nullptr && context->home == home_);
}

/// Checks that the pool can take a task, and starts a first thread if it has none. Returns false if
/// the task is to be cancelled, and throws if the task is rejected.
bool PoolExecutor::admit() {
  if (lifecycle_.is_closed()) {
    const bool inside = is_called_from_inside();
    if (inside && lifecycle_.is_aborting()) {
      return false;
    }
    if (!inside || lifecycle_.is_finished()) {
      reject("cofuture: the executor is shut down");
    }
  }
  require_thread();
  return true;
}

void PoolExecutor::require_thread() {
  if (thread_counts_.threads() == 0 && !add_thread()) {
    reject("cofuture: the pool has no thread, and the system will not start one");
  }
}

void PoolExecutor::reject(const char* reason) {
  tasks_.count_rejected();
  throw RejectedError(reason);
}

/// Puts an admitted callable into the backlog, and finds a thread for it.
void PoolExecutor::enqueue(FutureCore& callable) noexcept {
  COFUTURE_ASSERT(!lifecycle_.is_aborting(), "Pool shutdown 2: no callable is queued any more");
  COFUTURE_ASSERT(!lifecycle_.is_finished(), "Pool shutdown 3: a finished pool accepts nothing");
  // The waiting threads most likely need what the pool's own tasks submit. At the back of the
  // queue, it would run only after every task before it had begun to wait as well.
  auto position = Backlog::Position::back;
  if (thread_counts_.is_crowded_with_waits() && is_called_from_inside()) {
    position = runs_here() ? Backlog::Position::urgent : Backlog::Position::front;
  }
  tasks_.count_accepted();
  queue_.backlog().push_callable(callable, position);
  thread_counts_.set_has_urgent_jobs(queue_.backlog().has_urgent());
  thread_lists_.set_queued(callable, true);
  rebalance();
}

/// Updates what depends on the backlog's contents. Call it after each removal of a callable.
/// Returns its argument.
FutureCore& PoolExecutor::left_queue(FutureCore& callable) noexcept {
  thread_counts_.set_has_urgent_jobs(queue_.backlog().has_urgent());
  thread_lists_.set_queued(callable, false);
  return callable;
}

void PoolExecutor::wait_for_room(Lock& lock) {
  const FutureTask<> room = queue_.room();
  lock.unlock();
  try {
    room.wait();
  } catch (...) {
    lock.lock();
    tasks_.count_rejected();
    throw;
  }
  lock.lock();
}

/// Cancels a task, unless it is done, and drops the pool's internal reference to it. The task is
/// counted as accepted, and is in no queue.
void PoolExecutor::discard(Lock& lock, FutureCore& task) noexcept {
  lifecycle_.work_began();
  lock.unlock();
  State outcome = State::cancelled;
  {
    const InsidePool inside(*this);
    task.cancel(false);
    outcome = task.spin_until_final();
    task.drop_internal_ref();
  }
  lock.lock();
  lifecycle_.work_ended();
  tasks_.count_end(outcome);
  notice_idle(lock);
}

}  // namespace cofuture::detail
