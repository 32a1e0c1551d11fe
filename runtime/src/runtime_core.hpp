// The executor behind a Runtime. Tasks point here, so it can outlast the Runtime that one of them
// destroys.
//
// Shutdown:
//  1. advance() closes the registries and the pool to outsiders, and ends the schedules.
//  2. Each worker that is the last to fall asleep asks is_finished(). So does one whenever the pool
//     runs idle. No counter is shared for this while the runtime works.
//  3. The workers exit. The last of them stops the pool and the monitor, and sets `terminated_`.
//  4. join() waits for the workers' threads.
#pragma once

#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/promise.hpp>
#include <memory>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "monitor.hpp"
#include "pool_executor.hpp"
#include "task_registry.hpp"
#include "timeline.hpp"
#include "worker_team.hpp"

namespace cofuture::detail {

class RuntimeCore final : public Executor, TeamOwner {
 public:
  /// `options` has been checked, and has a number of workers.
  RuntimeCore(RuntimeOptions options, EventLoops loops);

  /// Starts the threads. If that fails, those that did start are joined again.
  void start_threads();

  void advance(Phase phase) noexcept;
  void join() noexcept;

  /// Whether the caller is one of its tasks, or on one of its threads.
  bool is_inside() const noexcept;

  void post(Job& job) noexcept override { team_.post(job); }
  bool should_yield() noexcept override;
  void accept(FutureCore& callable) override;
  void accept(FutureCore& coroutine, SpawnRecord& record) override;

  /// Every coroutine that has not ended, and every callable that is running.
  std::vector<HeldCore> live_tasks();

  bool is_shutdown() const noexcept { return shut_down_.load(seq_cst); }
  FutureTask<> terminated() const { return terminated_.future(); }
  std::stop_token schedules_ended() const noexcept { return end_schedules_.get_token(); }
  Deadline now() const noexcept { return team_.worker(0).timers().now(); }
  Backend backend() const noexcept { return backend_; }
  const std::string& backend_reason() const noexcept { return backend_reason_; }
  WorkerTeam& team() noexcept { return team_; }
  PoolExecutor& pool() noexcept { return *pool_; }
  const Monitor& monitor() const noexcept { return monitor_; }
  const Timeline* timeline() const noexcept { return timeline_.get(); }

  std::weak_ptr<Executor> self;

 private:
  std::weak_ptr<Executor> lifetime() override { return self; }
  bool is_finished() noexcept override;
  void worker_woke() noexcept override { monitor_.keep_awake(); }

  void accept_slowly(FutureCore& coroutine, SpawnRecord& record);
  ThreadPoolOptions mark_threads(ThreadPoolOptions options);
  void run_worker(Worker& worker) noexcept;
  void count_exit() noexcept;

  Backend backend_;
  std::string backend_reason_;
  bool virtual_time_;
  Context worker_context_;  // Stands in for a task when a callback on a worker submits.
  WorkerTeam team_;
  std::shared_ptr<PoolExecutor> pool_;
  Monitor monitor_;
  std::unique_ptr<Timeline> timeline_;
  std::stop_source end_schedules_;
  Atomic<bool> shut_down_{false};
  Atomic<std::size_t> threads_left_{1};  // The workers, and start_threads().
  Promise<> terminated_;
  std::vector<std::thread> threads_;
};

}  // namespace cofuture::detail
