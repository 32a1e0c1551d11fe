// The life of one of a pool's threads: run, spin, sleep, end.
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/errors.hpp>
#include <exception>

#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

/// Calls a user's start or stop hook with the mutex released.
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

/// Makes the calling thread one of the pool's, runs jobs until it is to end, and removes it again.
void PoolExecutor::run_thread_loop(Lock& lock) noexcept {
  PoolThread thread(*this);
  CallableRunner runner(*home_);
  const EnterContext base(&runner.base());
  call_hook(lock, options_.on_thread_start);
  PoolThread::install(&thread);
  thread_lists_.add(thread);
  tasks_.add_runner(runner);

  take_jobs(lock, thread, runner);

  tasks_.remove_runner(runner);
  thread_lists_.remove(thread);
  PoolThread::install(nullptr);
  rebalance();
  queue_.announce_room();  // A blocked submitter may now start a thread.
  notice_idle(lock);
  call_hook(lock, options_.on_thread_stop);
}

/// Runs jobs, and between them spins or sleeps. Returns when the thread is to end.
void PoolExecutor::take_jobs(Lock& lock, PoolThread& thread, CallableRunner& runner) noexcept {
  bool was_searching = true;
  bool may_spin = true;
  std::size_t jobs_in_a_row = 0;
  while (thread_counts_.threads() <= thread_counts_.limit()) {
    if (queue_.backlog().empty()) {
      drain_inbox();
    }
    if (!queue_.backlog().empty()) {
      thread.has_submitted = false;
      run_next(lock, runner, std::exchange(was_searching, false));
      let_inbox_fill(lock);
      may_spin = true;
      ++jobs_in_a_row;
    } else if (notice_idle(lock)) {
      continue;
    } else if (lifecycle_.is_finished()) {
      return;
    } else {
      was_searching = true;
      queue_.announce_room();
      if (may_spin && !thread_counts_.has_spinner()) {
        may_spin = spin(lock, thread, std::exchange(jobs_in_a_row, 0));
      } else if (!sleep(lock, thread)) {
        return;
      }
    }
  }
}

/// Takes the next job from the backlog, which is not empty, and runs it with the mutex released.
void PoolExecutor::run_next(Lock& lock, CallableRunner& runner, bool was_searching) noexcept {
  FutureCore* callable =
      queue_.backlog().callable_is_next() ? &left_queue(queue_.backlog().pop_callable()) : nullptr;
  Job& job = callable != nullptr ? *callable : queue_.backlog().pop_posted();
  queue_.count_job_taken();
  if (was_searching) {
    rebalance();
  }
  if (callable != nullptr) {
    queue_.announce_room();
    run_callable(lock, runner, *callable);
    return;
  }
  lifecycle_.work_began();
  lock.unlock();
  job.run();
  lock.lock();
  lifecycle_.work_ended();
}

void PoolExecutor::run_callable(Lock& lock, CallableRunner& runner, FutureCore& callable) noexcept {
  lifecycle_.work_began();
  runner.assign(callable);
  lock.unlock();
  const State outcome = runner.run();
  lock.lock();
  lifecycle_.work_ended();
  tasks_.count_end(outcome);
}

/// Runs a callable on the calling thread, which is in the middle of a submission or a wait.
void PoolExecutor::run_nested(Lock& lock, FutureCore& callable) noexcept {
  const InsidePool inside(*this);
  CallableRunner runner(*home_);
  tasks_.add_runner(runner);
  run_callable(lock, runner, callable);
  tasks_.remove_runner(runner);
}

/// Leaves the inbox alone for a moment, if the last drain found several callables. A thread that
/// took each job as it came would make a fast submitter miss the cache at every push.
void PoolExecutor::let_inbox_fill(Lock& lock) noexcept {
  constexpr std::chrono::microseconds moment{3};
  if (!queue_.backlog().empty() || queue_.take_last_drain_size() < 2 ||
      !new_job_needs_no_thread()) {
    return;
  }
  lock.unlock();
  for (const Deadline end = Clock::now() + moment; Clock::now() < end;) {
    cpu_pause();
  }
  lock.lock();
}

/// Polls the inbox for a moment, after the thread has run `jobs_in_a_row`. Returns false if it saw
/// no work.
bool PoolExecutor::spin(Lock& lock, PoolThread& thread, std::size_t jobs_in_a_row) noexcept {
  constexpr std::size_t many_jobs = 64;
  constexpr std::chrono::microseconds short_sleep{100};
  thread_counts_.set_spinning(true);
  drain_inbox();
  bool found = !queue_.backlog().empty();
  if (!found) {
    lock.unlock();
    found = thread.spinner.spin([this] { return queue_.inbox().has_work(); });
    if (!found && jobs_in_a_row >= many_jobs) {
      // The submitter of so many jobs may be waiting for this very CPU. If it had to wake this
      // thread, it would lose the CPU again after every few jobs.
      thread.parker.park(Clock::now() + short_sleep);
      found = queue_.inbox().has_work();
    }
    lock.lock();
  }
  thread_counts_.set_spinning(false);
  return found;
}

/// Parks the thread until it is woken. Returns false if the thread has been spare for the whole
/// keep-alive, and is to end.
bool PoolExecutor::sleep(Lock& lock, PoolThread& thread) noexcept {
  thread_lists_.begin_sleep(thread);
  drain_inbox();  // This closes the inbox, unless another thread will find a new job.
  const Deadline expiry = is_spare() ? deadline_after(options_.keep_alive) : never;
  bool expired = false;
  if (queue_.backlog().empty()) {
    COFUTURE_ASSERT(
        !queue_.inbox().is_open() || thread_counts_.threads() > thread_counts_.sleeping(),
        "Pool 4: the inbox is closed while every thread sleeps");
    do {
      lock.unlock();
      thread_state().frames.trim();
      expired = !thread.parker.park(expiry);
      lock.lock();
    } while (!expired && !PoolThreadLists::was_woken(thread));
  }
  const bool woken = PoolThreadLists::was_woken(thread);
  thread_lists_.end_sleep(thread);
  if (woken || !expired) {
    return true;
  }
  close_inbox();
  return !queue_.backlog().empty() || !is_spare();
}

/// Whether the pool can do without one of its threads. It keeps the last thread while a coroutine
/// is suspended, since resuming a coroutine cannot be refused.
bool PoolExecutor::is_spare() const noexcept {
  return thread_counts_.threads() > thread_counts_.core_threads() &&
         (thread_counts_.threads() > 1 || !tasks_.has_live_coroutines());
}

}  // namespace cofuture::detail
