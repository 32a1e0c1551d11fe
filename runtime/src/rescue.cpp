#include "rescue.hpp"

#include <algorithm>

namespace cofuture::detail {

bool Rescue::tick(Deadline time) noexcept {
  // All are marked first, so that no job is handed from one hogged worker to another.
  for (const auto& worker : team_.workers()) {
    const std::size_t index = worker->index();
    const bool busy = team_.idle().is_busy(index);
    const bool hogged = seen_[index].sample(busy, worker->counters().polls, time) >= patience;
    if (worker->hogged.load(relaxed) != hogged) {
      worker->hogged.store(hogged, relaxed);
    }
  }

  bool more = false;
  for (const auto& worker : team_.workers()) {
    if (!worker->hogged.load(relaxed)) {
      continue;
    }
    const std::size_t events = worker->poll_events();
    if (events + hand_over_jobs(*worker) > 0) {
      seen_[worker->index()].count();
    }
    more = more || worker->loop().in_flight() > 0 || worker->timers().size() > 0;
  }
  return more;
}

// An idle worker would steal these, but one that is busy with short jobs never looks.
std::size_t Rescue::hand_over_jobs(Worker& hogged) noexcept {
  const auto is_free = [](const auto& worker) { return !worker->hogged.load(relaxed); };
  if (std::ranges::none_of(team_.workers(), is_free)) {
    return 0;
  }
  JobBatch jobs = hogged.queue().take_all();
  // Only the oldest fork: the task may be about to take the others back.
  if (Job* fork = hogged.forks().steal()) {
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
