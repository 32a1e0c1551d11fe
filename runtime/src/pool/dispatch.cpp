// Waking and starting threads so that queued jobs are run: the numbered rules of pool/executor.hpp.
#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <exception>

#include "pool/executor.hpp"

namespace cofuture::detail {

/// Whether one more job could be queued without waking or starting any thread, even the supervisor.
bool PoolExecutor::new_job_needs_no_thread() const noexcept {
  if (thread_counts_.searching() > 0 ||
      (supervisor_.jobs_are_tiny() && thread_counts_.threads() > thread_counts_.sleeping())) {
    return true;
  }
  return thread_counts_.sleeping() == 0 && !thread_counts_.below_core() &&
         (supervisor_.is_watching() || !thread_counts_.may_grow());
}

/// Drains and closes the inbox. The backlog is then the whole queue, while the mutex stays locked.
void PoolExecutor::close_inbox() noexcept {
  tasks_.count_accepted(queue_.drain_inbox(false, false));
}

/// Drains the inbox, and opens or closes it as rule 4 says.
void PoolExecutor::drain_inbox() noexcept {
  // While threads wait, each new callable must be compared with what they wait for.
  const bool takes_callables = !lifecycle_.is_closed() && thread_counts_.waiting() == 0;
  tasks_.count_accepted(queue_.drain_inbox(new_job_needs_no_thread(), takes_callables));
}

/// Restores the rules: wakes a thread, starts a thread or calls the supervisor, if a job needs
/// that.
void PoolExecutor::rebalance() noexcept {
  if (thread_counts_.sleeping() > 0 && thread_counts_.searching() == 0 &&
      thread_counts_.threads() > thread_counts_.limit()) {
    thread_lists_.wake_one();  // The pool has too many threads, so this thread will end.
  }
  drain_inbox();
  if (queue_.backlog().empty() || new_job_needs_no_thread()) {
    return;
  }
  if (thread_counts_.sleeping() > 0) {
    if (thread_counts_.threads() > thread_counts_.sleeping()) {
      supervisor_.note_second_thread_woken();
    }
    thread_lists_.wake_one();
  } else if (!thread_counts_.below_core() || !add_thread()) {
    supervisor_.call();
  }
  drain_inbox();
  COFUTURE_ASSERT(thread_counts_.searching() > 0 || thread_counts_.sleeping() == 0,
                  "Pool 1: while jobs are queued, a thread searches or none sleeps");
}

// Hundreds of threads take many milliseconds to create, and the pool goes on working meanwhile.
void PoolExecutor::grow(Lock& lock, std::size_t count) noexcept {
  count = std::min(count, queue_.backlog().size());
  for (bool launched = true; launched && count > 0; --count) {
    if (queue_.backlog().empty() || thread_counts_.threads() >= thread_counts_.limit()) {
      break;
    }
    thread_counts_.reserve_place();
    launched = launch(PoolLauncher::Role::runs_jobs, &lock);
    thread_counts_.release_place();
    if (launched) {
      thread_counts_.thread_launched();
    }
  }
  rebalance();
  queue_.announce_room();
}

bool PoolExecutor::add_thread() noexcept {
  if (!launch(PoolLauncher::Role::runs_jobs)) {
    return false;
  }
  thread_counts_.thread_launched();
  return true;
}

/// Starts a system thread. Returns false if the system refuses, or has done so a moment ago.
bool PoolExecutor::launch(PoolLauncher::Role role, Lock* supervisors_lock) noexcept {
  // The supervisor is always tried, since nothing else would retry for the jobs that are queued.
  const bool can_wait = role == PoolLauncher::Role::runs_jobs && thread_counts_.threads() > 0;
  if (can_wait && launcher_.failed_recently()) {
    return false;
  }
  try {
    const auto body = [pool = shared_from_this(), role](PoolLauncher::Handle self) {
      pool->run_thread(role, self);
    };
    launcher_.launch(role, body, supervisors_lock);
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

/// The body of each of the pool's threads. It takes the mutex first, so that the thread which
/// started it has counted it by then.
void PoolExecutor::run_thread(PoolLauncher::Role role, PoolLauncher::Handle self) noexcept {
  const InsidePool inside(*this);
  Lock lock(mutex_);
  if (role == PoolLauncher::Role::supervises) {
    supervisor_.run(lock, saturate(options_.keep_alive));
  } else {
    run_thread_loop(lock);
  }
  Thread previous = launcher_.retire(self);
  notice_termination(lock);
  lock.unlock();
  if (previous.joinable()) {
    previous.join();
  }
}

}  // namespace cofuture::detail
