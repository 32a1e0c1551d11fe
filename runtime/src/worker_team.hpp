// A runtime's workers: where a job goes, and who is woken for it.
#pragma once

#include <cofuture/io/detail/event_loop.hpp>
#include <cofuture/task/detail/scheduler.hpp>
#include <cstddef>
#include <memory>
#include <vector>

#include "idle_set.hpp"
#include "worker.hpp"

namespace cofuture::detail {

/// The runtime, as its workers see it.
class TeamOwner {
 public:
  /// Asked by the last worker to go to sleep: has all work ended, for good?
  virtual bool is_finished() noexcept = 0;

  /// Called whenever an idle worker has found work.
  virtual void worker_woke() noexcept = 0;

 protected:
  ~TeamOwner() = default;
};

class WorkerTeam {
 public:
  /// One worker for each loop. Their threads are the caller's to start.
  WorkerTeam(Scheduler& scheduler, TeamOwner& owner, std::vector<std::unique_ptr<EventLoop>> loops);
  WorkerTeam(const WorkerTeam&) = delete;
  WorkerTeam& operator=(const WorkerTeam&) = delete;
  ~WorkerTeam();

  const std::vector<std::unique_ptr<Worker>>& workers() const noexcept { return workers_; }
  Worker& worker(std::size_t index) const noexcept { return *workers_[index]; }
  Scheduler& scheduler() const noexcept { return scheduler_; }
  IdleSet& idle() noexcept { return idle_; }

  /// The calling thread's worker, if it is one of ours.
  Worker* own_worker() const noexcept {
    Worker* worker = Worker::current();
    return worker != nullptr && &worker->team() == this ? worker : nullptr;
  }

  /// For a job from another thread: an idle worker if one is known, and else the next in turn.
  Worker& choose() noexcept;

  /// From any thread.
  void post(Job& job) noexcept;
  void post_to(Worker& worker, Job& job) noexcept;

  /// After a push: wakes a sleeper if no worker is searching.
  void notify() noexcept {
    if (idle_.wants_wake()) [[unlikely]] {
      wake_one();
    }
  }
  void notify_if_work() noexcept {
    if (idle_.wants_wake() && has_work()) {
      wake_one();
    }
  }

  /// Whether any queue holds a job. It cannot miss one whose pusher missed our announcement.
  bool has_work() noexcept;

  /// For a worker that has announced its sleep. Returns true if it should exit.
  bool finish_if_done() noexcept;

  /// Makes the workers exit when they next run out of jobs.
  void finish() noexcept;

  /// Has some worker ask TeamOwner::is_finished() again.
  void poke() noexcept { worker(0).loop().wake(); }

  TaskCounts task_counts() const noexcept;
  std::vector<HeldCore> live_tasks() const;

  void worker_woke() noexcept { owner_.worker_woke(); }

 private:
  void wake_one() noexcept;

  Scheduler& scheduler_;
  TeamOwner& owner_;
  std::vector<std::unique_ptr<Worker>> workers_;
  Atomic<bool> finished_{false};
  IdleSet idle_;
};

}  // namespace cofuture::detail
