// Stands in for a worker that a task hogs: fires its timers, reaps its loop and hands its ready
// jobs to the others. A task that moves starts its next operation on its new worker, so each needs
// rescuing only once.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "standstill.hpp"
#include "worker_team.hpp"

namespace cofuture::detail {

class Rescue {
 public:
  /// A busy worker that has not polled for this long is hogged. It is seen within twice that.
  static constexpr std::chrono::milliseconds patience{4};

  /// How often a hogged worker's events are polled.
  static constexpr std::chrono::milliseconds pace{1};

  explicit Rescue(WorkerTeam& team) : team_(team), seen_(team.workers().size()) {}

  /// Returns true while some worker is hogged and has events to poll.
  bool tick(Deadline time) noexcept;

  std::uint64_t count(std::size_t worker) const noexcept { return seen_[worker].total(); }

 private:
  std::size_t hand_over_jobs(Worker& hogged) noexcept;

  WorkerTeam& team_;
  std::vector<Standstill> seen_;
};

}  // namespace cofuture::detail
