// Thief decides which jobs a searching worker steals from the other workers.
//
// Most jobs are about to be run by the worker that queued them, as when a task spawns another and
// awaits it. Moving such a job costs more than it gains. So the thief steals from a queue only if
// the queue is long, or has had jobs all the time since the thief's previous attempt.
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
  /// The least time between two attempts to steal: about what it costs to wake a thread.
  static constexpr std::chrono::microseconds min_interval{20};

  Thief(WorkerTeam& team, Worker& self, std::size_t workers)
      : team_(team), self_(self), samples_(workers) {}

  /// Forgets what earlier attempts saw. Each search begins with this.
  void reset() noexcept { ++search_; }

  /// Tries each other active worker once. Returns a job to run, or null. Any further jobs that it
  /// steals go to the thief's own queue.
  Job* try_steal() noexcept;

  /// Whether the last attempt saw other workers so busy that they would soon wake a sleeper.
  bool saw_activity() const noexcept { return activity_; }

 private:
  /// What the previous attempt saw of one queue.
  struct QueueSample {
    /// Records the queue's size and its generation `now`. Returns true if the queue has had jobs
    /// ever since the previous sample. Sets `activity` if the queue has jobs, or has often become
    /// empty.
    bool update(std::size_t size, std::uint64_t now, bool& activity) noexcept;

    std::uint64_t generation = 0;
    bool had_jobs = false;
    bool valid = false;
  };

  struct WorkerSample {
    QueueSample queue;
    QueueSample forks;
    std::uint64_t search = 0;  // The samples count only in the search that took them.
  };

  Job* steal_from(Worker& other, WorkerSample& sample) noexcept;

  WorkerTeam& team_;
  Worker& self_;
  std::vector<WorkerSample> samples_;
  std::uint64_t search_ = 0;
  std::size_t start_ = 0;
  bool activity_ = false;
};

}  // namespace cofuture::detail
