// How a worker runs jobs, polls and exits: steps 1, 2 and 8 of the loop in worker.hpp.
#include "scheduler/worker.hpp"

#include <pthread.h>

#include <cofuture/task/detail/base/assert.hpp>
#include <csignal>
#include <utility>

#include "scheduler/worker_team.hpp"

namespace cofuture::detail {
namespace {

/// A busy worker polls after this many jobs, and so gives the kernel their operations together.
constexpr unsigned jobs_per_poll = 128;

/// A task keeps its worker for this many budgets, so that switching stays cheap beside its work.
constexpr unsigned budgets_per_slice = 8;

/// Blocks SIGPIPE, so that a write to a broken pipe fails with EPIPE on both backends.
void block_sigpipe() noexcept {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &set, nullptr);
}

}  // namespace

Worker::Worker(WorkerTeam& team, std::size_t index, std::size_t workers,
               std::unique_ptr<EventLoop> loop)
    : ForkQueue(team.scheduler(), team.idle().balance()),
      team_(team),
      index_(index),
      loop_(std::move(loop)),
      thief_(team, *this, workers) {}

/// Makes the calling thread this worker, runs the loop, and then undoes the thread's setup.
void Worker::run() noexcept {
  block_sigpipe();
  ThreadState& thread = thread_state();
  this_thread = this;
  thread.blocking_policy = this;
  thread.forks = this;
  thread.timers = &timers_;
  thread.loop = loop_.get();
  thread.activity = &activity_;

  counters_.busy.start(Clock::now());
  for (;;) {
    Job* job = next_local();
    if (job == nullptr) {
      counters_.busy.stop(Clock::now());
      job = search_for_job();
      if (job == nullptr) {
        break;
      }
      const Deadline time = Clock::now();
      counters_.busy.start(time);
      poll_timer_.restart(time);
    }
    run_job(*job);
  }
  drain_on_exit();

  // Destructors of thread-locals may still use the library.
  this_thread = nullptr;
  thread.blocking_policy = nullptr;
  thread.forks = nullptr;
  thread.timers = nullptr;
  thread.loop = nullptr;
  thread.activity = nullptr;
}

void Worker::post(Job& job) noexcept {
  COFUTURE_ASSERT(this_thread == this, "Worker: only its own thread calls post()");
  Job* queued = &job;
  if (bool& yielded = thread_state().yielded; yielded) [[unlikely]] {
    yielded = false;
    queued = forks().size() > 0 ? &fork_keeper_.pack(job) : &job;
  }
  queue_.push(*queued);
  if (!polling_) {
    team_.notify();
  }
}

TaskRegistry& Worker::registry_in_rotation() noexcept {
  const std::size_t turn = index_ + spawned_by_job_ / spawns_per_registry;
  return team_.worker(turn % team_.workers().size()).registry();
}

[[gnu::always_inline]] inline void Worker::run_job(Job& job) noexcept {
  COFUTURE_ASSERT(!polling_, "Worker: no job runs inside a poll");
  thread_state().yielded = false;
  budgets_used_ = 0;
  spawned_by_job_ = 0;
  counters_.jobs.add();
  counters_.progress.add();
  job.run();
  activity_.end_job();
  // A task that yields takes its forks with it. If the task waits instead, they become jobs.
  while (Job* fork = forks().pop()) {
    post(*fork);
  }
}

/// Polls if a poll is due, and takes the next job from the worker's own queue. May return null.
Job* Worker::next_local() noexcept {
  if (jobs_to_poll_-- == 0 || is_poll_overdue()) {
    poll();
  }
  return queue_.pop();
}

// Under virtual time the order of events must not depend on the real clock.
bool Worker::is_poll_overdue() noexcept { return poll_timer_.is_due() && !timers_.is_virtual(); }

bool Worker::should_yield() noexcept {
  counters_.progress.add();
  if (++budgets_used_ % budgets_per_slice != 0 && !is_poll_overdue()) {
    return false;
  }
  poll();
  if (queue_.size() == 0) {
    return fork_keeper_.wants_yield();
  }
  team_.notify();
  return true;
}

// The loop is polled before the timers, here and in poll(). So an operation that has completed wins
// against a timeout that is due.
std::size_t Worker::poll_from_outside() noexcept {
  loop_->release_completions();
  const std::size_t completed = loop_->poll();
  const Deadline time = timers_.now();
  const std::size_t fired = time >= timers_.next_deadline() ? timers_.expire(time) : 0;
  if (fired > 0) {
    loop_->wake();  // A timer may have been set again after the worker chose how long to sleep.
  }
  return completed + fired;
}

/// Step 2. Returns how many operations completed and timers fired. The worker will run one of the
/// new jobs itself, so it wakes another worker only if more than one job is queued.
std::size_t Worker::poll() noexcept {
  begin_poll();
  const std::size_t completed = loop_->poll();
  const std::size_t woken = completed + end_poll();
  if (woken > 0 && queue_.size() > 1) {
    team_.notify();
  }
  return woken;
}

/// Defers users' callbacks until end_poll(). During a poll the worker may count as idle. If a
/// callback blocked there, no worker would be woken for other jobs, and the monitor would neither
/// rescue nor report this worker.
void Worker::begin_poll() noexcept {
  polling_ = true;
  thread_state().defers_user_code = true;
}

/// Fires the timers that are due, and queues the deferred callbacks. Returns how many timers fired.
std::size_t Worker::end_poll() noexcept {
  jobs_to_poll_ = jobs_per_poll;
  poll_timer_.note_poll();
  counters_.polls.add();
  count_rounds();
  std::size_t fired = 0;
  if (const Deadline next = timers_.next_deadline(); next != never) {
    if (const Deadline time = timers_.now(); time >= next) {
      fired = timers_.expire_between_jobs(time);
    }
  }
  polling_ = false;
  ThreadState& thread = thread_state();
  thread.defers_user_code = false;
  if (!thread.deferred.empty()) [[unlikely]] {
    CountedJobQueue callbacks;
    while (Job* job = thread.deferred.pop()) {
      callbacks.push(*job);
    }
    // They go first, since a queued task may spin on a stop token that a callback will stop.
    queue_.push_front(callbacks);
  }
  return fired;
}

/// Tells the timers when a round has ended: when the worker has run all the jobs that were queued
/// as the round began. See TimerQueue::rounds().
void Worker::count_rounds() noexcept {
  const std::size_t queued = queue_.size();
  if (const std::uint64_t jobs = counters_.jobs.get(); queued == 0 || jobs >= round_ends_at_) {
    timers_.count_rounds(queued == 0 ? TimerQueue::rounds_to_run_a_job : 1);
    round_ends_at_ = jobs + queued;
  }
}

/// Step 8. Ends the remaining operations and timers, and runs the jobs that this makes ready. Every
/// task has ended by now, so these belong to foreign coroutines and plain jobs.
void Worker::drain_on_exit() noexcept {
  for (bool more = true; more;) {
    loop_->drain();
    more = timers_.close() > 0 || loop_->in_flight() > 0;
    while (Job* job = queue_.pop()) {
      run_job(*job);
      more = true;
    }
  }
}

void Worker::will_block(FutureCore* /*awaited*/, Deadline /*deadline*/) {
  throw_logic_error(
      "a blocking wait on a worker would stall its other tasks; use co_await, or move the "
      "blocking code to the pool with submit()");
}

void Worker::wake_thief() noexcept { team_.notify(); }

}  // namespace cofuture::detail
