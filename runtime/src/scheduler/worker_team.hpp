// WorkerTeam owns a runtime's workers. It decides where a job goes, and which worker is woken.
#pragma once

#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/task/detail/sched/scheduler.hpp>
#include <cstddef>
#include <memory>
#include <vector>

#include "scheduler/idle_set.hpp"
#include "scheduler/worker.hpp"

namespace cofuture::detail {

/// The runtime, as its workers see it.
class TeamOwner {
 public:
  /// Whether all work has ended and no more can come. The last worker to go to sleep asks this.
  virtual bool is_finished() noexcept = 0;

  /// Called whenever an idle worker has found work.
  virtual void worker_woke() noexcept = 0;

 protected:
  ~TeamOwner() = default;
};

class WorkerTeam {
 public:
  /// Makes one worker for each loop. The caller starts their threads.
  WorkerTeam(Scheduler& scheduler, TeamOwner& owner, std::vector<std::unique_ptr<EventLoop>> loops);
  WorkerTeam(const WorkerTeam&) = delete;
  WorkerTeam& operator=(const WorkerTeam&) = delete;
  ~WorkerTeam();

  const std::vector<std::unique_ptr<Worker>>& workers() const noexcept { return workers_; }
  Worker& worker(std::size_t index) const noexcept { return *workers_[index]; }
  Scheduler& scheduler() const noexcept { return scheduler_; }
  IdleSet& idle() noexcept { return idle_; }

  /// The calling thread's worker, or null if the thread is not in this team.
  Worker* own_worker() const noexcept {
    Worker* worker = Worker::current();
    return worker != nullptr && &worker->team() == this ? worker : nullptr;
  }

  /// Chooses the worker for a job that comes from another thread: an idle worker if one is known,
  /// and otherwise each worker in rotation. It avoids workers that need a rescue.
  Worker& choose() noexcept;

  /// Queues `job` on the calling thread's worker, or else on a chosen one. Any thread may call it.
  void post(Job& job) noexcept;

  /// Queues `job` on `worker`, and wakes that worker. Any thread may call it.
  void post_to(Worker& worker, Job& job) noexcept;

  /// IdleSet's rule 1, to be called after a push: wakes a sleeper if no worker is searching.
  void notify() noexcept {
    if (idle_.wants_wake()) [[unlikely]] {
      wake_one();
    }
  }

  /// IdleSet's rule 3: wakes a sleeper if no worker is searching and a job is queued.
  void notify_if_work() noexcept {
    if (idle_.wants_wake() && has_work()) {
      wake_one();
    }
  }

  /// For a thief that has found far more work than it can do: wakes up to two sleepers. Each does
  /// the same, so a large team wakes as a tree, where rule 3 alone would wake it one by one.
  void wake_more_thieves() noexcept;

  /// Whether any active worker has a queued job or a fork. After IdleSet::announce_sleep() or
  /// end_search(), this sees every job whose pusher did not see that change.
  bool has_work() noexcept;

  /// Returns true if the calling worker, which has announced its sleep, is to exit. If it is the
  /// last to go to sleep and the owner is finished, this also tells the other workers.
  bool finish_if_done() noexcept;

  /// Makes the workers exit when they next run out of jobs.
  void finish() noexcept;

  /// Wakes a worker, so that TeamOwner::is_finished() is asked again when all are asleep.
  void recheck_finished() noexcept { worker(0).loop().wake(); }

  TaskCounts task_counts() const noexcept;
  std::vector<InternalRef> live_tasks() const;

  void worker_woke() noexcept { owner_.worker_woke(); }

 private:
  friend struct DebugLayout;

  void wake_one() noexcept;

  Scheduler& scheduler_;
  TeamOwner& owner_;
  std::vector<std::unique_ptr<Worker>> workers_;
  Atomic<bool> finished_{false};
  IdleSet idle_;
};

}  // namespace cofuture::detail
