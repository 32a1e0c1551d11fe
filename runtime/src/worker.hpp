// One thread that runs coroutines, with its own queues, timers and event loop.
#pragma once

#include <cofuture/io/detail/event_loop.hpp>
#include <cofuture/task/detail/activity.hpp>
#include <cofuture/task/detail/fork_queue.hpp>
#include <cofuture/task/detail/parker.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <cofuture/task/detail/timer_queue.hpp>
#include <cstddef>
#include <memory>

#include "counter.hpp"
#include "run_queue.hpp"
#include "task_registry.hpp"
#include "thief.hpp"

namespace cofuture::detail {

class WorkerTeam;

/// Written by the worker alone.
struct WorkerCounters {
  Counter jobs;
  Counter turns;  // Jobs, and the times that a long one offered to yield.
  Counter polls;  // Of its timers and its loop.
  Counter steals;
  Counter sleeps;
  /// While it is idle, its busy time so far. While it is busy, that less the time when it became
  /// so, which is negative: adding the present time gives the total.
  Atomic<Nanoseconds> busy{Nanoseconds::zero()};
};

class alignas(cache_line) Worker final : ThreadHost, ForkQueue {
 public:
  Worker(WorkerTeam& team, std::size_t index, std::size_t workers, std::unique_ptr<EventLoop> loop);

  /// The calling thread's worker, or null.
  static Worker* current() noexcept { return this_thread; }

  /// The thread's body. It returns when the team has finished.
  void run() noexcept;

  /// For the worker's own thread.
  void post(Job& job) noexcept;
  bool should_yield() noexcept;

  /// Fires due timers and reaps the loop. Any thread may call it. Returns how many it woke.
  std::size_t poll_events() noexcept;

  WorkerTeam& team() const noexcept { return team_; }
  std::size_t index() const noexcept { return index_; }
  RunQueue& queue() noexcept { return queue_; }
  ForkQueue& forks() noexcept { return *this; }
  EventLoop& loop() noexcept { return *loop_; }
  TimerQueue& timers() noexcept { return timers_; }
  TaskRegistry& registry() noexcept { return registry_; }
  WorkerCounters& counters() noexcept { return counters_; }
  Activity& activity() noexcept { return activity_; }

  /// Set by the monitor while it stands in for this worker.
  Atomic<bool> hogged{false};

  /// Threads that are posting here from outside. The team is not destroyed under them.
  Atomic<unsigned> visitors{0};

 private:
  void will_block(FutureCore* awaited, Deadline deadline) override;
  void did_block() noexcept override {}
  void wake_thief() noexcept override;

  void run_job(Job& job) noexcept;
  Job* next_local() noexcept;
  void release_forks() noexcept;
  std::size_t poll() noexcept;
  Job* search() noexcept;
  Job* spin() noexcept;
  void wait(Deadline deadline) noexcept;
  bool sleep() noexcept;
  bool jump_clock() noexcept;
  void add_busy_time(int sign) noexcept;
  void wind_up() noexcept;

  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local Worker* this_thread{};

  WorkerTeam& team_;
  std::size_t index_;
  std::unique_ptr<EventLoop> loop_;
  Thief thief_;
  Spinner spinner_;
  bool polling_ = false;        // What is posted now needs no thief: we are about to run it.
  unsigned jobs_to_poll_ = 0;   // Jobs left before the next poll.
  unsigned offers_ = 0;         // Calls of should_yield().
  std::uint64_t fork_age_ = 0;  // Time slices since the fork queue was last seen empty.
  Activity activity_;
  WorkerCounters counters_;
  alignas(cache_line) RunQueue queue_;
  alignas(cache_line) TaskRegistry registry_;
  alignas(cache_line) TimerQueue timers_;
};

}  // namespace cofuture::detail
