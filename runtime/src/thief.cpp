#include "thief.hpp"

#include <algorithm>

#include "worker.hpp"
#include "worker_team.hpp"

namespace cofuture::detail {

bool Thief::Sighting::update(std::size_t size, std::uint64_t now, bool& activity) noexcept {
  constexpr std::uint64_t lively = 8;
  const bool sat = had_jobs && size > 0 && now == generation;
  activity = activity || size > 0 || (valid && now - generation >= lively);
  *this = {.generation = now, .had_jobs = size > 0, .valid = true};
  return sat;
}

void Thief::forget() noexcept { std::ranges::fill(seen_, Victim()); }

Job* Thief::look() noexcept {
  activity_ = false;
  ++start_;  // So that thieves do not all fall on one victim.
  for (std::size_t offset = 0; offset < seen_.size(); ++offset) {
    const std::size_t index = (self_.index() + start_ + offset) % seen_.size();
    if (index == self_.index()) {
      continue;
    }
    if (Job* job = rob(team_.worker(index), seen_[index])) {
      return job;
    }
  }
  return nullptr;
}

Job* Thief::rob(Worker& victim, Victim& seen) noexcept {
  constexpr std::size_t long_queue = 64;
  constexpr std::size_t deep_recursion = 8;
  const std::size_t queued = victim.queue().size();
  if (seen.queue.update(queued, victim.queue().generation(), activity_) || queued >= long_queue) {
    JobBatch loot = victim.queue().steal();
    self_.counters().steals.add(loot.size);
    if (Job* job = loot.pop()) {
      if (loot.size > 0) {
        self_.queue().push(loot);
      }
      return job;
    }
  }
  const std::size_t forked = victim.forks().size();
  if (seen.forks.update(forked, victim.forks().generation(), activity_) ||
      forked >= deep_recursion) {
    Job* job = victim.forks().steal();
    self_.counters().steals.add(job != nullptr ? 1 : 0);
    return job;
  }
  return nullptr;
}

}  // namespace cofuture::detail
