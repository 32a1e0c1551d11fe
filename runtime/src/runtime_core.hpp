// RuntimeCore is the executor behind a Runtime: the workers, the pool and the monitor. Tasks point
// to it and not to the Runtime, because a task may destroy its own Runtime.
//
// Shutdown has four steps:
//
//  1. advance() makes the pool and the task registries reject submissions from outside. Only then
//     does it set `shut_down_` and end the schedules.
//  2. Whenever a worker is the last to go to sleep, it asks is_finished(). advance() wakes a worker
//     to ask, and so does the pool whenever it becomes idle. So a running runtime needs no shared
//     count of its tasks.
//  3. Once is_finished() is true, the workers exit. The last worker stops the monitor and the pool,
//     and sets `terminated_`.
//  4. join() waits for the workers' threads. A worker never calls it.
//
// When a task calls std::exit(), a static Runtime is left running until the process is gone, just
// as a Runtime on main()'s stack is. Other tasks may be waiting for the exiting task, so join()
// might never return. And an interrupt could make main() throw or return while exit() is under way.
#pragma once

#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/promise.hpp>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "diagnostics/debugger.hpp"
#include "diagnostics/timeline.hpp"
#include "monitor/monitor.hpp"
#include "pool/executor.hpp"
#include "scheduler/worker_team.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

class RuntimeCore final : public Executor, TeamOwner {
 public:
  /// Makes one worker for each loop. The caller has checked `options`.
  RuntimeCore(RuntimeOptions options, EventLoops loops);

  /// Starts the workers and the monitor. If a thread cannot start, joins the others and throws.
  void start_threads();

  /// Step 1 of the shutdown. Phase::aborting also cancels or interrupts every task. It does not
  /// block.
  void advance(Phase phase) noexcept;

  /// Step 4 of the shutdown.
  void join() noexcept;

  /// If one of the library's threads is inside std::exit(), keeps the runtime running for good and
  /// returns true. A shutdown would wait for that thread, which never returns to its task.
  bool keep_if_exiting() noexcept;

  /// Whether the caller is one of the runtime's tasks, or runs on one of the runtime's threads.
  bool is_inside() const noexcept;

  void post(Job& job) noexcept override { team_.post(job); }
  bool should_yield() noexcept override;
  void accept(FutureCore& callable) override;
  void accept(FutureCore& coroutine, SpawnRecord& record) override;

  /// Every coroutine that has not ended, and every callable that is running.
  std::vector<InternalRef> live_tasks();

  /// The load pairs with the store in advance(), which explains the ordering.
  bool is_shutdown() const noexcept { return shut_down_.load(seq_cst); }

  FutureTask<> terminated() const { return terminated_.future(); }
  std::stop_token schedules_ended() const noexcept { return end_schedules_.get_token(); }
  Deadline now() const noexcept { return team_.worker(0).timers().now(); }
  Backend backend() const noexcept { return backend_; }
  const std::string& backend_reason() const noexcept { return backend_reason_; }
  WorkerTeam& team() noexcept { return team_; }
  bool has_virtual_time() const noexcept { return virtual_time_; }
  PoolExecutor& pool() noexcept { return *pool_; }
  const Monitor& monitor() const noexcept { return monitor_; }
  const Timeline* timeline() const noexcept { return timeline_.get(); }

  /// Points to this object. The Runtime sets it before the threads start.
  std::weak_ptr<Executor> self;

 private:
  friend struct DebugLayout;

  std::weak_ptr<Executor> lifetime() override { return self; }
  void accept_system_call(FutureCore& callable) override;
  bool post_unless_terminated(Job& job) noexcept override;
  bool is_finished() noexcept override;
  void worker_woke() noexcept override { monitor_.keep_awake(); }

  void accept_slowly(FutureCore& coroutine, SpawnRecord& record);
  ThreadPoolOptions pool_options(RuntimeOptions& options);
  void run_worker(Worker& worker) noexcept;
  void count_exit() noexcept;

  Backend backend_;
  std::string backend_reason_;
  bool virtual_time_;
  RuntimeOptions thread_options_;  // Only the options for the workers' threads are set.
  Context worker_context_;  // Used when a callback on a worker submits, since it has no context.
  WorkerTeam team_;
  std::shared_ptr<PoolExecutor> pool_;
  Monitor monitor_;
  std::unique_ptr<Timeline> timeline_;
  std::stop_source end_schedules_;
  Atomic<bool> shut_down_{false};
  Atomic<std::size_t> threads_left_{1};  // Counts the workers, plus one for start_threads().
  SpinLock finished_lock_;  // Guards `finished_`, and orders it with posts from outside.
  bool finished_ = false;
  Promise<> terminated_;
  std::vector<Thread> threads_;
  const ExitDetector exit_;
  std::shared_ptr<Executor> kept_for_exit_;  // The runtime itself, if the process ends around it.
  DebuggerEntry for_debugger_{*this};        // Last, so that it is listed only while it is whole.
};

}  // namespace cofuture::detail
