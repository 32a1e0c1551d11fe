// How work gets into a pool, or is turned away.
#include <cofuture/task/errors.hpp>
#include <thread>

#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

/// A thread that has just finished the submitter's last job is about to open the inbox. A moment's
/// wait for that is far cheaper than waking another.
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
    await_opening(inbox_);
  }
  if (!inbox_.try_push_callable(callable)) {
    accept_slowly(callable);
  }
}

void PoolExecutor::accept_slowly(FutureCore& callable) {
  const auto self = shared_from_this();  // A task that runs or is cancelled here may drop the pool.
  Lock lock(mutex_);
  submitter_ = ThreadProbe::of_this_thread();
  while (admit()) {
    close_inbox();
    if (has_room() || (threads_ < thread_limit() && add_thread())) {
      enqueue(callable);
      return;
    }
    switch (options_.on_full) {
      case OnFull::reject:
        reject("cofuture: the pool's queue is full");
      case OnFull::block:
        if (PoolThread::current(*this) != nullptr) {
          enqueue(callable);  // It may be the only thread that could make room.
          return;
        }
        wait_for_room(lock);
        continue;
      case OnFull::caller_runs:
        ++counts_.accepted;
        run_apart(lock, callable);
        notice_idle(lock);
        return;
      case OnFull::discard_oldest:
        if (backlog_.callables() > 0) {
          FutureCore& oldest = dequeue();
          enqueue(callable);
          discard(lock, oldest);
          return;
        }
        break;
      case OnFull::discard:
        break;
    }
    break;
  }
  ++counts_.accepted;
  discard(lock, callable);
}

void PoolExecutor::accept(FutureCore& coroutine, SpawnRecord& record) {
  if (PoolThread* thread = PoolThread::current(*this)) {
    thread->has_submitted = true;
  }
  const auto self = shared_from_this();
  Lock lock(mutex_);
  if (!admit() || !coroutines_.add(record, true)) {
    ++counts_.accepted;
    discard(lock, coroutine);
    return;
  }
  Context& context = coroutine.context();
  context.scheduler = this;
  if (context.home == nullptr) {
    context.home = home_;
  }
  close_inbox();
  backlog_.push_posted(coroutine);
  rebalance();
}

void PoolExecutor::post(Job& job) noexcept {
  if (inbox_.try_push_posted(job)) {
    return;
  }
  Lock lock(mutex_);
  // The job can be neither refused nor run here, so this waits until the system has a thread.
  while (threads_ == 0 && !add_thread()) {
    lock.unlock();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    lock.lock();
  }
  close_inbox();
  backlog_.push_posted(job);
  rebalance();
}

/// Returns false if the task is to be cancelled, and throws if it is rejected.
bool PoolExecutor::admit() {
  if (closed_) {
    const Context* context = thread_state().context;
    const bool inside = runs_here() || (context != nullptr && context->home == home_);
    if (inside && phase_ == Phase::aborting) {
      return false;
    }
    if (!inside || finished_) {
      reject("cofuture: the executor is shut down");
    }
  }
  if (threads_ == 0 && !add_thread()) {
    reject("cofuture: the pool has no thread, and the system will not start one");
  }
  return true;
}

void PoolExecutor::reject(const char* reason) {
  ++rejected_;
  throw RejectedError(reason);
}

bool PoolExecutor::has_room() noexcept {
  const std::size_t queued = backlog_.callables();
  return queued < options_.queue_capacity || queued - options_.queue_capacity < idle_threads();
}

void PoolExecutor::enqueue(FutureCore& callable) noexcept {
  ++counts_.accepted;
  backlog_.push_callable(callable);
  mark_waiters(callable, true);
  rebalance();
}

FutureCore& PoolExecutor::dequeue() noexcept {
  FutureCore& callable = backlog_.pop_callable();
  mark_waiters(callable, false);
  return callable;
}

void PoolExecutor::wait_for_room(Lock& lock) {
  const FutureTask<> room = (room_ ? *room_ : room_.emplace()).future();
  lock.unlock();
  try {
    room.wait();
  } catch (...) {
    lock.lock();
    ++rejected_;
    throw;
  }
  lock.lock();
}

// Only blocked threads wait for this promise, so setting it runs no callback under the mutex.
void PoolExecutor::announce_room() noexcept {
  if (room_) [[unlikely]] {
    room_->set_value();  // NOLINT(bugprone-exception-escape): it is never moved from.
    room_.reset();
  }
}

/// Cancels a task that is counted as accepted and is in no queue, and drops the pool's hold.
void PoolExecutor::discard(Lock& lock, FutureCore& task) noexcept {
  ++running_;
  idle_reported_ = false;
  lock.unlock();
  {
    const PoolVisit visit(*this);
    task.cancel(false);
    task.drop_hold();
  }
  lock.lock();
  --running_;
  ++counts_.cancelled;
  notice_idle(lock);
}

}  // namespace cofuture::detail
