// Rescue keeps other tasks going while one job occupies a worker for a long time. On the monitor's
// thread, it polls that worker's loop and timers, and moves the worker's ready jobs to another
// worker. A task that has moved starts its next operation on its new worker, so it is rescued only
// once.
//
// A worker is always rescued after `threshold`. To notice a shorter job takes thousands of ticks a
// second, so the monitor does that only while it is "alert":
//
//  1. If a tick finds a worker inside a task, with I/O or timers pending and another worker idle,
//     the monitor looks once more after `long_job`.
//  2. If that is still the same job, the monitor is alert for `alert_span`. Each further long job
//     renews that.
//  3. While it is alert and a worker is idle, the monitor ticks every `alert_interval`. It rescues
//     a worker that it finds in the same job twice.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "monitor/progress_timer.hpp"
#include "scheduler/worker_team.hpp"

namespace cofuture::detail {

class Rescue {
 public:
  /// A busy worker that has not polled for this long needs a rescue. The monitor notices that
  /// within twice this time.
  static constexpr std::chrono::milliseconds threshold{4};

  /// How often the monitor polls for a worker that needs a rescue, if it is not alert.
  static constexpr std::chrono::milliseconds poll_interval{1};

  static constexpr std::chrono::microseconds long_job{500};
  static constexpr std::chrono::milliseconds alert_span{100};
  static constexpr std::chrono::microseconds alert_interval{75};

  explicit Rescue(WorkerTeam& team) : team_(team), timers_(team.workers().size()) {
    held_.reserve(team.workers().size());
  }

  /// Rescues each worker that needs it. Returns how soon the next tick is wanted.
  Nanoseconds tick(Deadline time) noexcept;

  std::uint64_t count(std::size_t worker) const noexcept {
    return timers_[worker].since_poll.total();
  }

 private:
  struct WorkerTimers {
    ProgressTimer since_poll;
    ProgressTimer in_job;
  };

  bool find_held_workers(Deadline time) noexcept;
  std::size_t move_jobs_away(Worker& held) noexcept;

  WorkerTeam& team_;
  std::vector<WorkerTimers> timers_;
  std::vector<Worker*> held_;  // The workers whose `needs_rescue` is set.
  Deadline alert_until_;
  Deadline next_second_look_;  // Rule 1 applies at most once in each `threshold`.
};

}  // namespace cofuture::detail
