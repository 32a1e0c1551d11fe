#include "worker.hpp"

#include <pthread.h>

#include <algorithm>
#include <bit>
#include <csignal>
#include <utility>

#include "worker_team.hpp"

namespace cofuture::detail {
namespace {

using namespace std::chrono_literals;

/// Also the size of a batch of submissions when the queue never runs empty.
constexpr unsigned jobs_per_poll = 128;

/// A task keeps its worker for this many budgets, so that switching stays cheap beside its work.
constexpr unsigned budgets_per_slice = 8;

/// A write to a broken pipe then fails with EPIPE, whichever backend makes it.
void block_sigpipe() noexcept {
  sigset_t set;
  sigemptyset(&set);
  sigaddset(&set, SIGPIPE);
  pthread_sigmask(SIG_BLOCK, &set, nullptr);
}

}  // namespace

Worker::Worker(WorkerTeam& team, std::size_t index, std::size_t workers,
               std::unique_ptr<EventLoop> loop)
    : ForkQueue(team.scheduler(), team.idle().demand()),
      team_(team),
      index_(index),
      loop_(std::move(loop)),
      thief_(team, *this, workers) {}

void Worker::run() noexcept {
  block_sigpipe();
  ThreadState& thread = thread_state();
  this_thread = this;
  thread.host = this;
  thread.forks = this;
  thread.timers = &timers_;
  thread.loop = loop_.get();
  thread.activity = &activity_;

  add_busy_time(-1);
  for (;;) {
    Job* job = next_local();
    if (job == nullptr) {
      add_busy_time(+1);
      job = search();
      if (job == nullptr) {
        break;
      }
      add_busy_time(-1);
    }
    run_job(*job);
  }
  wind_up();

  // Destructors of thread-locals may still use the library.
  this_thread = nullptr;
  thread.host = nullptr;
  thread.forks = nullptr;
  thread.timers = nullptr;
  thread.loop = nullptr;
  thread.activity = nullptr;
}

void Worker::post(Job& job) noexcept {
  queue_.push(job);
  if (!polling_) {
    team_.notify();
  }
}

[[gnu::always_inline]] inline void Worker::run_job(Job& job) noexcept {
  ThreadState& thread = thread_state();
  const std::size_t forks_before = forks().size();
  thread.yielded = false;
  offers_ = 0;
  counters_.jobs.add();
  counters_.turns.add();
  job.run();
  activity_.end_job();
  // A task that only yielded comes back for its forks, which keeps recursion depth first. One that
  // waits will not, so its forks become ordinary jobs.
  while (!thread.yielded && forks().size() > forks_before) {
    if (Job* fork = forks().pop()) {
      post(*fork);
    }
  }
}

Job* Worker::next_local() noexcept {
  if (jobs_to_poll_-- == 0) {
    release_forks();
    poll();
  }
  if (Job* job = queue_.pop()) {
    return job;
  }
  return forks().pop();
}

// Forks must not starve behind a queue that never runs empty, nor behind a sibling that never
// ends. The newest is the smallest piece of a recursion, so letting it go costs no memory. The
// oldest is the largest, and goes ever more rarely.
void Worker::release_forks() noexcept {
  constexpr std::uint64_t slices_per_release = 4;
  constexpr std::uint64_t old_age = 256;
  if (forks().size() == 0) {
    fork_age_ = 0;
    return;
  }
  ++fork_age_;
  Job* fork = nullptr;
  if (fork_age_ >= old_age && std::has_single_bit(fork_age_)) {
    fork = forks().steal();
  } else if (fork_age_ % slices_per_release == 0) {
    fork = forks().pop();
  }
  if (fork != nullptr) {
    post(*fork);
  }
}

bool Worker::should_yield() noexcept {
  counters_.turns.add();
  if (++offers_ % budgets_per_slice != 0) {
    return false;
  }
  release_forks();
  poll();
  if (queue_.size() == 0) {
    return false;
  }
  team_.notify();
  return true;
}

std::size_t Worker::poll_events() noexcept {
  std::size_t woken = 0;
  if (const Deadline next = timers_.next_deadline(); next != never) {
    if (const Deadline time = timers_.now(); time >= next) {
      woken = timers_.expire(time);
    }
  }
  return woken + loop_->poll();
}

std::size_t Worker::poll() noexcept {
  jobs_to_poll_ = jobs_per_poll;
  counters_.polls.add();
  polling_ = true;
  const std::size_t woken = poll_events();
  polling_ = false;
  if (woken > 0 && queue_.size() > 1) {
    team_.notify();
  }
  return woken;
}

Job* Worker::search() noexcept {
  constexpr Nanoseconds first_nap = 2 * Thief::patience;
  constexpr Nanoseconds longest_nap = 1ms;
  IdleSet& idle = team_.idle();
  idle.start_search(index_);
  thief_.forget();
  Job* job = spin();
  for (Nanoseconds nap = first_nap; job == nullptr;) {
    if (thief_.saw_activity()) {
      // We still count as searching, so the busy workers are spared the calls to wake us.
      wait(Clock::now() + nap);
      nap = std::min(2 * nap, longest_nap);
    } else if (sleep()) {
      thief_.forget();
      nap = first_nap;
    } else {
      return nullptr;
    }
    job = queue_.pop();
    job = job != nullptr ? job : thief_.look();
    if (job == nullptr && nap == first_nap && thief_.saw_activity()) {
      job = spin();
    }
  }
  idle.end_search(index_);
  // Not sooner: until here we may still count as asleep, if another thread is rousing us.
  team_.worker_woke();
  team_.notify_if_work();
  return job;
}

// Only work from another thread makes a spin worth its cost. Waiting for the kernel is cheaper
// asleep, so I/O ends a spin but counts against the next.
Job* Worker::spin() noexcept {
  constexpr unsigned rounds_per_poll = 16;
  Job* job = thief_.look();
  if (job != nullptr || timers_.is_virtual()) {
    return job;
  }
  unsigned round = 0;
  bool events = false;
  Deadline next_look = never;
  const auto found = [&] {
    if (round++ % rounds_per_poll == 0) {
      events = poll() > 0;
      const Deadline time = Clock::now();
      if (time >= next_look || next_look == never) {
        job = next_look != never ? thief_.look() : nullptr;
        next_look = time + Thief::patience;
      }
    }
    job = job != nullptr ? job : queue_.pop();
    return job != nullptr || events;
  };
  if (spinner_.wants_to_spin()) {
    spinner_.record(Spinner::spin_until(found, never) && !events);
  }
  return job;
}

void Worker::wait(Deadline deadline) noexcept {
  polling_ = true;
  if (!timers_.is_virtual()) {
    loop_->wait(std::min(deadline, timers_.next_deadline()));
  } else if (loop_->poll() == 0 && !jump_clock()) {
    loop_->wait(deadline);
  }
  jobs_to_poll_ = jobs_per_poll;
  counters_.polls.add();
  if (timers_.next_deadline() != never) {
    timers_.expire(timers_.now());
  }
  polling_ = false;
}

bool Worker::jump_clock() noexcept {
  const Deadline next = timers_.next_deadline();
  if (next == never || queue_.size() > 0) {
    return false;
  }
  timers_.advance_to(next);
  return true;
}

// Returns false when the team has finished.
bool Worker::sleep() noexcept {
  IdleSet& idle = team_.idle();
  idle.announce_sleep(index_);
  if (!team_.has_work()) {
    if (team_.finish_if_done()) {
      return false;
    }
    counters_.sleeps.add();
    wait(never);
  }
  idle.rouse(index_);
  return true;
}

void Worker::add_busy_time(int sign) noexcept {
  const Nanoseconds time = Clock::now().time_since_epoch();
  counters_.busy.store(counters_.busy.load(relaxed) + sign * time, relaxed);
}

// Every task has ended. What is left belongs to foreign coroutines and plain jobs.
void Worker::wind_up() noexcept {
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
