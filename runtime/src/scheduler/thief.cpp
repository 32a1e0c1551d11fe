#include "scheduler/thief.hpp"

#include "scheduler/worker.hpp"
#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

bool Thief::QueueSample::update(std::size_t size, std::uint64_t now, bool& activity) noexcept {
  constexpr std::uint64_t many_generations = 8;
  const bool jobs_waited = had_jobs && size > 0 && now == generation;
  activity = activity || size > 0 || (valid && now - generation >= many_generations);
  *this = {.generation = now, .had_jobs = size > 0, .valid = true};
  return jobs_waited;
}

Job* Thief::try_steal() noexcept {
  activity_ = false;
  Job* job = nullptr;
  const auto steal = [&](std::size_t index) {
    WorkerSample& sample = samples_[index];
    if (index != self_.index()) {
      if (sample.search != search_) {
        sample = {.queue = {}, .forks = {}, .search = search_};
      }
      job = steal_from(team_.worker(index), sample);
    }
    return job != nullptr;
  };
  // The thieves must not all start with the same worker.
  team_.idle().any_active(steal, self_.index() + ++start_);
  return job;
}

/// Steals from the queue of `other`, or else from its forks, if the rule in thief.hpp allows it.
Job* Thief::steal_from(Worker& other, WorkerSample& sample) noexcept {
  constexpr std::size_t long_queue = 64;
  constexpr std::size_t deep_recursion = 8;
  const std::size_t queued = other.queue().size();
  if (sample.queue.update(queued, other.queue().generation(), activity_) || queued >= long_queue) {
    CountedJobQueue stolen = other.queue().steal();
    self_.counters().steals.add(stolen.size);
    if (Job* job = stolen.pop()) {
      if (stolen.size > 0) {
        self_.queue().push(stolen);
      }
      if (queued >= long_queue) {
        team_.wake_more_thieves();
      }
      return job;
    }
  }
  const std::size_t forked = other.forks().size();
  if (sample.forks.update(forked, other.forks().generation(), activity_) ||
      forked >= deep_recursion) {
    Job* job = other.forks().steal();
    self_.counters().steals.add(job != nullptr ? 1 : 0);
    if (job != nullptr && forked >= deep_recursion) {
      team_.wake_more_thieves();
    }
    return job;
  }
  return nullptr;
}

}  // namespace cofuture::detail
