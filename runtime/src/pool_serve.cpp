// The life of one of a pool's threads: run, spin, sleep, end.
#include <cofuture/task/errors.hpp>
#include <exception>

#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

void call_hook(std::unique_lock<std::mutex>& lock, const std::function<void()>& hook) noexcept {
  if (!hook) {
    return;
  }
  lock.unlock();
  try {
    hook();
  } catch (...) {
    report_unobserved(std::current_exception());
  }
  lock.lock();
}

}  // namespace

void PoolExecutor::serve(Lock& lock) noexcept {
  PoolThread thread(*this);
  PoolRun run(*home_);
  const EnterContext base(&run.base());
  call_hook(lock, options_.on_thread_start);
  PoolThread::install(&thread);
  members_.push_front(thread);
  runs_.push_back(run);
  --waking_;

  take_jobs(lock, thread, run);

  --threads_;
  runs_.remove(run);
  members_.remove(thread);
  PoolThread::install(nullptr);
  rebalance();
  announce_room();  // A blocked submitter may now start a thread.
  notice_idle(lock);
  call_hook(lock, options_.on_thread_stop);
}

void PoolExecutor::take_jobs(Lock& lock, PoolThread& thread, PoolRun& run) noexcept {
  bool was_searching = true;
  bool may_spin = true;
  std::size_t streak = 0;  // Jobs since it last found none.
  while (threads_ <= thread_limit()) {
    if (backlog_.empty()) {
      drain_inbox();
    }
    if (!backlog_.empty()) {
      thread.has_submitted = false;
      run_next(lock, run, std::exchange(was_searching, false));
      let_batch_build(lock);
      may_spin = true;
      ++streak;
    } else if (notice_idle(lock)) {
      continue;
    } else if (finished_) {
      return;
    } else {
      was_searching = true;
      announce_room();
      if (may_spin && !spinning_) {
        may_spin = spin(lock, thread, std::exchange(streak, 0));
      } else if (!sleep(lock, thread)) {
        return;
      }
    }
  }
}

void PoolExecutor::run_next(Lock& lock, PoolRun& run, bool was_searching) noexcept {
  FutureCore* callable = backlog_.callable_is_next() ? &dequeue() : nullptr;
  Job& job = callable != nullptr ? *callable : backlog_.pop_posted();
  ++jobs_taken_;
  if (was_searching) {
    rebalance();
  }
  if (callable != nullptr) {
    announce_room();
    run_callable(lock, run, *callable);
    return;
  }
  ++running_;
  idle_reported_ = false;
  lock.unlock();
  job.run();
  lock.lock();
  --running_;
}

void PoolExecutor::run_callable(Lock& lock, PoolRun& run, FutureCore& callable) noexcept {
  ++running_;
  idle_reported_ = false;
  run.assign(callable);
  lock.unlock();
  const State outcome = run.run();
  lock.lock();
  --running_;
  counts_.count_end(outcome);
}

/// Runs a callable on a thread that is in the middle of something else.
void PoolExecutor::run_apart(Lock& lock, FutureCore& callable) noexcept {
  const PoolVisit visit(*this);
  PoolRun run(*home_);
  runs_.push_back(run);
  run_callable(lock, run, callable);
  runs_.remove(run);
}

/// A thread that takes each job of a stream as it comes makes the submitter miss the cache at every
/// push. So after a batch of several, it stays away from the inbox for a moment.
void PoolExecutor::let_batch_build(Lock& lock) noexcept {
  constexpr std::chrono::microseconds moment{3};
  if (!backlog_.empty() || std::exchange(last_batch_, 0) < 2 || !needs_no_decision()) {
    return;
  }
  lock.unlock();
  for (const Deadline end = Clock::now() + moment; Clock::now() < end;) {
    cpu_pause();
  }
  lock.lock();
}

/// Returns false if it saw no work.
bool PoolExecutor::spin(Lock& lock, PoolThread& thread, std::size_t streak) noexcept {
  constexpr std::size_t stream = 64;
  constexpr std::chrono::microseconds nap{100};
  spinning_ = true;
  drain_inbox();
  bool found = !backlog_.empty();
  if (!found) {
    lock.unlock();
    found = thread.spinner.spin([this] { return inbox_.has_work(); });
    if (!found && streak >= stream) {
      // A stream's submitter may be waiting for this very CPU. Left to wake us, it would lose the
      // CPU again after every few jobs.
      thread.parker.park(Clock::now() + nap);
      found = inbox_.has_work();
    }
    lock.lock();
  }
  spinning_ = false;
  return found;
}

/// Returns false if the thread has been spare for the whole keep-alive. It is awake again when
/// someone has taken it off the list; the parker's permit alone means nothing.
bool PoolExecutor::sleep(Lock& lock, PoolThread& thread) noexcept {
  sleepers_.push_front(thread);
  ++sleeping_;
  drain_inbox();  // Closes it, unless another thread is looking after it.
  const Deadline expiry = is_spare() ? deadline_after(options_.keep_alive) : never;
  bool expired = false;
  if (backlog_.empty()) {
    do {
      lock.unlock();
      expired = !thread.parker.park(expiry);
      lock.lock();
    } while (!expired && thread.in_state.linked());
  }
  if (!thread.in_state.linked()) {
    --waking_;
    return true;
  }
  sleepers_.remove(thread);
  --sleeping_;
  if (!expired) {
    return true;
  }
  close_inbox();
  return !backlog_.empty() || !is_spare();
}

// Suspended coroutines keep one thread, since nothing could refuse their resumption.
bool PoolExecutor::is_spare() const noexcept {
  return threads_ > core_threads_ && (threads_ > 1 || coroutines_.counts().alive() == 0);
}

}  // namespace cofuture::detail
