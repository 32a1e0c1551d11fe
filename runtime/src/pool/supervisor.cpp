#include "pool/supervisor.hpp"

#include <algorithm>

namespace cofuture::detail {
namespace {

constexpr std::chrono::milliseconds tick_length{1};

/// A thread that has used less of the CPU than this in a tick was blocked, or lacked a CPU.
constexpr Nanoseconds little_cpu = Nanoseconds(tick_length) / 4;

constexpr std::chrono::microseconds tiny_job{1};

/// Beyond the first extra threads, another is allowed each time that no job has left the queue for
/// this many ticks.
constexpr unsigned ticks_per_extra_thread = 20;

}  // namespace

void PoolSupervisor::call() noexcept {
  if (state_ == State::resting) {
    state_ = State::watching;
    parker_.unpark();
  } else if (state_ == State::absent && pool_.launch_supervisor()) {
    state_ = State::watching;
  }
}

void PoolSupervisor::dismiss() noexcept {
  dismissed_ = true;
  parker_.unpark();
}

void PoolSupervisor::note_second_thread_woken() noexcept {
  constexpr unsigned wakes_per_call = 16;
  if (++second_threads_woken_ % wakes_per_call == 0) {
    call();
  }
}

// Alternates between watching the queue and resting.
void PoolSupervisor::run(Lock& lock, Nanoseconds keep_alive) noexcept {
  constexpr std::chrono::milliseconds long_rest{100};
  while (state_ == State::watching) {
    watch(lock);
    state_ = State::resting;
    pool_.rebalance();
    const Deadline since = Clock::now();
    const Deadline expiry = later(since, keep_alive);
    for (bool woken = true; woken && state_ == State::resting && !dismissed_;) {
      lock.unlock();
      woken = parker_.park(expiry);
      lock.lock();
    }
    if (Clock::now() - since > long_rest) {
      policy_ = GrowthPolicy(thread_counts_.core_threads());
    }
  }
  state_ = State::absent;
}

/// Ticks, and adds the threads that the policy asks for, until there is nothing to watch. It always
/// returns with `jobs_are_tiny_` cleared.
void PoolSupervisor::watch(Lock& lock) noexcept {
  policy_.start_over();
  do {
    const PoolTick tick = observe_tick(lock);
    const auto tiny_jobs = static_cast<std::uint64_t>(tick.length / tiny_job);
    jobs_are_tiny_ = thread_counts_.waiting() == 0 &&
                     tick.jobs_taken / std::max<std::size_t>(tick.busy_threads, 1) >= tiny_jobs;
    pool_.rebalance();

    std::size_t wanted = policy_.threads_to_add(tick);
    const unsigned ticks_stuck = policy_.ticks_without_progress();
    if (ticks_stuck >= ticks_per_extra_thread && thread_counts_.idle() == 0 &&
        thread_counts_.threads() >= thread_counts_.limit()) {
      thread_counts_.allow_another_extra_thread();
      policy_.start_over();
      wanted = 1;
    }
    if (wanted > 0 && thread_counts_.idle() == 0) {
      pool_.grow(lock, wanted);
    }
  } while (jobs_are_tiny_ || (!queue_.backlog().empty() && thread_counts_.may_grow()));
}

/// Sleeps for a tick, and asks the kernel about the threads, with the lock released.
PoolTick PoolSupervisor::observe_tick(Lock& lock) noexcept {
  CpuSampler threads;
  // A submitter that was preempted inside the allocator blocks every thread that frees its tasks.
  CpuSampler submitter;
  if (thread_counts_.idle() == 0 && !jobs_are_tiny_) {
    thread_lists_.fill_sample(threads);
    submitter.add(submitter_);
  }
  const std::uint64_t taken_before = queue_.jobs_taken();
  const Deadline start = Clock::now();
  lock.unlock();
  while (parker_.park(start + tick_length)) {
  }
  const ThreadTally sample = threads.tally(little_cpu);
  const bool submitter_lacks_cpu = sample.threads > 0 && !submitter.all_stuck(little_cpu);
  lock.lock();
  return {.length = Clock::now() - start,
          .jobs_taken = queue_.jobs_taken() - taken_before,
          .busy_threads = thread_counts_.busy(),
          .sample = thread_counts_.idle() == 0 ? sample : ThreadTally(),
          .submitter_lacks_cpu = submitter_lacks_cpu};
}

}  // namespace cofuture::detail
