// Which jobs an idle worker takes from the others.
//
// Most jobs are about to be run by the worker that queued them, as when a task spawns another and
// awaits it, and moving those costs more than it gains. So a queue is robbed only if it is long,
// or has not run empty between two looks.
#pragma once

#include <chrono>
#include <cofuture/task/job.hpp>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace cofuture::detail {

class Worker;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final.
class WorkerTeam;

class Thief {
 public:
  /// The least time between two looks: about what it costs to wake a thread.
  static constexpr std::chrono::microseconds patience{20};

  Thief(WorkerTeam& team, Worker& self, std::size_t workers)
      : team_(team), self_(self), seen_(workers) {}

  /// Begins a search: earlier looks no longer count.
  void forget() noexcept;

  /// Looks at the other workers once. Returns a job to run, and queues the rest of the loot.
  Job* look() noexcept;

  /// Whether the last look found others so busy that sleeping would only get us woken again.
  bool saw_activity() const noexcept { return activity_; }

 private:
  /// One queue at the last look.
  struct Sighting {
    /// Records a look, and returns true if the queue has held jobs since the one before.
    bool update(std::size_t size, std::uint64_t now, bool& activity) noexcept;

    std::uint64_t generation = 0;
    bool had_jobs = false;
    bool valid = false;
  };

  struct Victim {
    Sighting queue;
    Sighting forks;
  };

  Job* rob(Worker& victim, Victim& seen) noexcept;

  WorkerTeam& team_;
  Worker& self_;
  std::vector<Victim> seen_;
  std::size_t start_ = 0;
  bool activity_ = false;
};

}  // namespace cofuture::detail
