// A worker is a thread that runs coroutines. It has its own queue of jobs, timers and event loop.
//
// Worker::run() is a loop of these steps. worker.cpp has steps 1, 2 and 8, and worker_idle.cpp has
// the others. IdleSet records whether the worker is busy (1, 2), searching (3 to 5) or asleep (6).
//
//  1. Running jobs. The worker takes the oldest job from its RunQueue and runs it. A job that this
//     job makes ready goes to the back of the same queue.
//  2. Polling. After every 128 jobs, or sooner if the jobs are slow, the worker polls: it collects
//     completed I/O from its loop and fires its due timers. That queues more jobs.
//  3. Searching. When its queue is empty, the worker marks itself as searching, and tries to steal
//     from the other workers (see Thief). While any worker searches, a thread that queues a job
//     on its own queue wakes nobody: it relies on the searcher to find the job.
//  4. Spinning. A sleep and a wake-up cost system calls. So the worker first keeps checking for a
//     moment, unless its recent spins have found nothing.
//  5. Short sleeps. Other workers may have jobs that are not worth stealing yet. A worker that went
//     to sleep now would be woken again at once. So it stays searching, blocks for 40 microseconds
//     to 1 ms, and tries again. A worker skips steps 4 and 5 if enough others are searching.
//  6. Going to sleep. The danger is a job that is queued just after the worker's last look, by a
//     thread that thinks the worker is still searching. So both sides write first and read second:
//
//       the worker                              a thread with a new job
//       a. announces its sleep in the IdleSet   a. pushes the job
//       b. looks at the workers' queues         b. reads the IdleSet
//       c. blocks, if all are empty             c. wakes a sleeper, if no worker is searching
//
//     At least one side sees the other's write: the worker finds the job, or the thread finds the
//     sleeper. The worker blocks in EventLoop::wait(), so it still gets its own I/O and timers.
//  7. Being woken. The waking thread marks the worker as searching, so that the next job does not
//     wake a second worker, and calls EventLoop::wake(). The loop remembers a wake() that comes
//     before the wait(), so no wake-up is lost between 6b and 6c. A worker that wakes for I/O or a
//     timer marks itself. Either way the search goes on. When the last searcher finds a job, it
//     wakes one more sleeper if other jobs are queued, and returns to step 1.
//  8. Exiting. Between 6b and 6c, the last worker to go to sleep asks the runtime whether it is
//     shut down and all work has ended. If so, the worker wakes the others. Each worker then
//     cancels its remaining I/O and timers, and run() returns. See also runtime_core.hpp.
#pragma once

#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/sched/activity.hpp>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cstddef>
#include <memory>

#include "base/counter.hpp"
#include "scheduler/busy_time.hpp"
#include "scheduler/fork_keeper.hpp"
#include "scheduler/poll_timer.hpp"
#include "scheduler/run_queue.hpp"
#include "scheduler/thief.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

class WorkerTeam;

/// A worker's statistics. Only the worker writes them, and any thread may read them.
struct WorkerCounters {
  Counter jobs;
  Counter progress;  // Jobs, plus calls of should_yield(). It stops rising during a stall.
  Counter polls;     // The monitor rescues a busy worker when this stops rising.
  Counter steals;
  Counter sleeps;
  BusyTime busy;
};

/// The state and the loop of one worker thread.
class alignas(cache_line) Worker final : BlockingPolicy, ForkQueue {
 public:
  Worker(WorkerTeam& team, std::size_t index, std::size_t workers, std::unique_ptr<EventLoop> loop);

  /// The calling thread's worker, or null.
  static Worker* current() noexcept { return this_thread; }

  /// The body of the worker's thread. Returns when the team has finished.
  void run() noexcept;

  /// Queues `job` on this worker. Only the worker's own thread may call it.
  void post(Job& job) noexcept;

  /// Chooses the registry for a task that the running job spawns. That is this worker's own, until
  /// the job has spawned many. Other workers will steal those, and must not all wait for one lock
  /// as the tasks end. Only the worker's own thread may call it.
  TaskRegistry& registry_for_spawn() noexcept {
    return ++spawned_by_job_ < spawns_per_registry ? registry_ : registry_in_rotation();
  }

  /// Tells the running task, which has used up its budget, whether to let other jobs run.
  bool should_yield() noexcept;

  /// Polls the worker's loop and timers from the monitor's thread, during a rescue. Returns how
  /// many operations completed and timers fired.
  std::size_t poll_from_outside() noexcept;

  WorkerTeam& team() const noexcept { return team_; }
  std::size_t index() const noexcept { return index_; }
  RunQueue& queue() noexcept { return queue_; }
  ForkQueue& forks() noexcept { return *this; }
  ForkKeeper& fork_keeper() noexcept { return fork_keeper_; }
  EventLoop& loop() noexcept { return *loop_; }
  TimerQueue& timers() noexcept { return timers_; }
  TaskRegistry& registry() noexcept { return registry_; }
  WorkerCounters& counters() noexcept { return counters_; }
  Activity& activity() noexcept { return activity_; }

  /// Set by the monitor while one job keeps this worker from polling. See Rescue.
  Atomic<bool> needs_rescue{false};

  /// How many threads are inside WorkerTeam::post_to() for this worker. ~WorkerTeam waits for them.
  Atomic<unsigned> posts_under_way{0};

 private:
  friend struct DebugLayout;

  static constexpr unsigned spawns_per_registry = 256;

  void will_block(FutureCore* awaited, Deadline deadline) override;
  void did_block() noexcept override {}
  void wake_thief() noexcept override;

  // Running jobs and polling: worker.cpp.
  void run_job(Job& job) noexcept;
  TaskRegistry& registry_in_rotation() noexcept;
  Job* next_local() noexcept;
  bool is_poll_overdue() noexcept;
  std::size_t poll() noexcept;
  void begin_poll() noexcept;
  std::size_t end_poll() noexcept;
  void count_rounds() noexcept;
  void drain_on_exit() noexcept;

  // Finding work and sleeping: worker_idle.cpp.
  Job* search_for_job() noexcept;
  Job* spin_for_job() noexcept;
  bool sleep_until_woken() noexcept;
  void wait_for_events(Deadline deadline) noexcept;
  bool advance_virtual_clock() noexcept;

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local Worker* this_thread{};

  WorkerTeam& team_;
  std::size_t index_;
  std::unique_ptr<EventLoop> loop_;
  Thief thief_;
  Spinner spinner_;
  bool polling_ = false;             // While set, post() wakes no other worker.
  unsigned jobs_to_poll_ = 0;        // Jobs left before the next poll.
  unsigned budgets_used_ = 0;        // By the running job.
  unsigned spawned_by_job_ = 0;      // By the running job too.
  std::uint64_t round_ends_at_ = 0;  // A value of `counters_.jobs`. See count_rounds().
  PollTimer poll_timer_;
  Activity activity_;
  WorkerCounters counters_;
  ForkKeeper fork_keeper_{*this, counters_.polls};
  alignas(cache_line) RunQueue queue_;
  alignas(cache_line) TaskRegistry registry_;
  alignas(cache_line) TimerQueue timers_;
};

}  // namespace cofuture::detail
