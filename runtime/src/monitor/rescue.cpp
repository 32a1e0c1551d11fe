#include "monitor/rescue.hpp"

#include <algorithm>

namespace cofuture::detail {
namespace {

bool has_pending_events(Worker& worker) noexcept {
  return worker.loop().in_flight() > 0 || worker.timers().size() > 0;
}

}  // namespace

// Marks all the held workers before it rescues any, so that no job moves to another held worker.
Nanoseconds Rescue::tick(Deadline time) noexcept {
  const bool saw_job = find_held_workers(time);
  Nanoseconds pause = threshold;
  for (Worker* worker : held_) {
    const std::size_t events = worker->poll_from_outside();
    if (events + move_jobs_away(*worker) > 0) {
      timers_[worker->index()].since_poll.count();
    }
    pause = has_pending_events(*worker) ? poll_interval : pause;
  }
  if (time < alert_until_) {
    return team_.idle().has_idle_worker() || !held_.empty() ? Nanoseconds(alert_interval)
                                                            : long_job;
  }
  if (saw_job && time >= next_second_look_) {
    next_second_look_ = time + threshold;
    return long_job;
  }
  return pause;
}

/// Samples the workers, and brings `held_` up to date. Returns true if a worker is as rule 1 says.
bool Rescue::find_held_workers(Deadline time) noexcept {
  const IdleSet& idle = team_.idle();
  std::erase_if(held_, [&](Worker* worker) {
    const bool is_free = !idle.is_busy(worker->index());
    worker->needs_rescue.store(!is_free, relaxed);
    return is_free;
  });
  const bool has_helper = idle.has_idle_worker();
  bool saw_job = false;
  idle.any_active([&](std::size_t index) {
    Worker& worker = team_.worker(index);
    const bool busy = idle.is_busy(index);
    const bool delays_others =
        busy && worker.activity().task.load(relaxed) != nullptr && has_pending_events(worker);
    const Nanoseconds in_job =
        timers_[index].in_job.sample(delays_others, worker.counters().progress, time);
    saw_job = saw_job || (delays_others && has_helper);
    if (in_job >= long_job && has_helper) {
      alert_until_ = time + alert_span;
    }
    const bool is_held =
        timers_[index].since_poll.sample(busy, worker.counters().polls, time) >= threshold ||
        (in_job >= alert_interval && has_helper && time < alert_until_);
    if (worker.needs_rescue.load(relaxed) != is_held) {
      worker.needs_rescue.store(is_held, relaxed);
      if (is_held) {
        held_.push_back(&worker);
      } else {
        std::erase(held_, &worker);
      }
    }
    return false;
  });
  return saw_job;
}

/// Moves the ready jobs of `held` to another worker, and returns how many. An idle worker would
/// steal them, but a worker that is busy with short jobs never tries to steal.
std::size_t Rescue::move_jobs_away(Worker& held) noexcept {
  if (held_.size() == team_.workers().size()) {
    return 0;
  }
  CountedJobQueue jobs = held.queue().take_all();
  // Only the oldest fork is moved, since the task may be about to take the others back.
  if (Job* fork = held.forks().steal()) {
    jobs.push(*fork);
  }
  const std::size_t count = jobs.size;
  if (Job* first = jobs.pop()) {
    Worker& helper = team_.choose();
    helper.queue().push(jobs);
    team_.post_to(helper, *first);
  }
  return count;
}

}  // namespace cofuture::detail
