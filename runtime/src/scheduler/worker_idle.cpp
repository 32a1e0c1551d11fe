// What a worker does when its queue is empty: steps 3 to 7 of the loop in worker.hpp.
#include <algorithm>

#include "scheduler/worker.hpp"
#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

using namespace std::chrono_literals;

/// Step 3. Spins and sleeps until the worker has a job, and returns that job. Returns null if the
/// worker is to exit.
Job* Worker::search_for_job() noexcept {
  constexpr Nanoseconds first_short_sleep = 2 * Thief::min_interval;
  constexpr Nanoseconds longest_short_sleep = 1ms;
  IdleSet& idle = team_.idle();
  idle.start_search(index_);
  thief_.reset();
  Job* job = spin_for_job();
  for (Nanoseconds short_sleep = first_short_sleep; job == nullptr;) {
    if (thief_.saw_activity() && !idle.has_too_many_searchers()) {
      // Step 5. This worker still counts as searching, so the busy workers need not wake it.
      wait_for_events(Clock::now() + short_sleep);
      short_sleep = std::min(2 * short_sleep, longest_short_sleep);
    } else if (sleep_until_woken()) {
      thief_.reset();
      short_sleep = first_short_sleep;
    } else {
      return nullptr;
    }
    job = queue_.pop();
    job = job != nullptr ? job : thief_.try_steal();
    // A worker that was just woken, and sees jobs that it may not steal yet, spins to try again.
    const bool just_woken = short_sleep == first_short_sleep;
    if (job == nullptr && just_woken && thief_.saw_activity()) {
      job = spin_for_job();
    }
  }
  idle.end_search(index_);
  // The monitor is told only now. Before end_search(), the IdleSet may still count this worker as
  // asleep, if the thread that woke it has not yet adjusted the balance.
  team_.worker_woke();
  team_.notify_if_work();  // IdleSet's rule 3.
  return job;
}

/// Step 4. Checks the worker's queue, its loop and the other workers over and over, for a moment.
/// Returns a job, or null.
///
/// A spin is worth its cost only if the job comes from another thread. To wait for the kernel, a
/// sleep is cheaper. So an I/O event or a timer ends the spin, but the Spinner records a failure.
Job* Worker::spin_for_job() noexcept {
  constexpr unsigned checks_per_poll = 16;
  Job* job = thief_.try_steal();
  if (job != nullptr || timers_.is_virtual() || team_.idle().has_too_many_searchers()) {
    return job;
  }
  unsigned checks = 0;
  bool events = false;
  Deadline next_steal = never;  // Set at the first check.
  const auto found = [&] {
    if (checks++ % checks_per_poll == 0) {
      events = poll() > 0;
      const Deadline time = Clock::now();
      if (time >= next_steal || next_steal == never) {
        job = next_steal != never ? thief_.try_steal() : nullptr;
        next_steal = time + Thief::min_interval;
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

/// Steps 6 and 7. Sleeps, unless some queue has a job. Returns true once the worker is searching
/// again, and false if the worker is to exit.
bool Worker::sleep_until_woken() noexcept {
  IdleSet& idle = team_.idle();
  // IdleSet's rule 2: first the announcement, and only then the last look at the queues.
  const bool was_last_searcher = idle.announce_sleep(index_);
  if (queue_.is_surely_empty() && !(was_last_searcher && team_.has_work())) {
    if (team_.finish_if_done()) {
      return false;
    }
    counters_.sleeps.add();
    thread_state().frames.trim();
    wait_for_events(never);
  }
  idle.try_end_sleep(index_);  // Does nothing if the thread that woke this worker has done it.
  return true;
}

/// Blocks in the loop until an operation completes, a timer is due, another thread calls
/// EventLoop::wake() or `deadline` passes. Then queues the jobs that have become ready.
void Worker::wait_for_events(Deadline deadline) noexcept {
  begin_poll();
  if (!timers_.is_virtual()) {
    loop_->wait(std::min(deadline, timers_.next_deadline()));
  } else if (loop_->poll() == 0 && !advance_virtual_clock()) {
    loop_->wait(deadline);
  }
  end_poll();
}

/// Moves the virtual clock to the next timer. Returns false if there is no timer, or a job is
/// ready.
bool Worker::advance_virtual_clock() noexcept {
  const Deadline next = timers_.next_deadline();
  if (next == never || queue_.size() > 0) {
    return false;
  }
  timers_.advance_to(next);
  return true;
}

}  // namespace cofuture::detail
