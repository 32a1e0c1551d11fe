// PoolExecutor is the executor behind a ThreadPool, and runs a Runtime's callables. It only
// coordinates its parts, which own the state:
//
//   PoolQueue         the jobs that wait for a thread: first in the inbox, then in the backlog
//   PoolTasks         the running callables, the live coroutines, and the counters of tasks
//   PoolThreadCounts  how many threads are in each state, and how many threads there may be
//   PoolThreadLists   which threads sleep, and which are blocked in a wait
//   PoolSupervisor    the thread that grows the pool, when GrowthPolicy says so
//   PoolLauncher      the system threads
//   PoolLifecycle     how far the shutdown has come
//
// `mutex_` guards all the parts except the inbox, and no user's code runs under it. A function that
// takes a `Lock&` is called with the mutex locked, and may release it for a while.
//
// After each change of state, rebalance() restores these rules:
//
//  1. While jobs are queued, a thread is searching for a job, or no thread can be woken or started.
//     A searching thread that finds a job calls rebalance(), and so wakes the next thread.
//  2. Rule 1 does not apply while the supervisor finds the jobs tiny, because more threads would
//     only contend for the mutex. The supervisor notices longer jobs within two ticks.
//  3. The supervisor watches while jobs are queued, no thread is searching and the pool may grow.
//  4. The inbox is open only while one more job would leave these rules true.
//
// Each thread shares ownership of the executor, and the last thread stays while any task is alive.
// So the executor's other owners may go at any time after advance().
#pragma once

#include <cofuture/runtime/thread_pool_options.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/executor.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "pool/launcher.hpp"
#include "pool/lifecycle.hpp"
#include "pool/queue.hpp"
#include "pool/supervisor.hpp"
#include "pool/tasks.hpp"
#include "pool/thread.hpp"
#include "pool/thread_counts.hpp"
#include "pool/thread_lists.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

class PoolExecutor final : public Executor,
                           public std::enable_shared_from_this<PoolExecutor>,
                           SupervisedPool {
 public:
  /// Makes a pool, whose threads will inherit the calling thread's settings. `home` is the home
  /// executor of its tasks; null means the pool itself. After advance() or close(), `on_idle` is
  /// called without the mutex each time that the pool becomes idle, and at once if the pool is idle
  /// already.
  static std::shared_ptr<PoolExecutor> create(ThreadPoolOptions options, Executor* home = nullptr,
                                              std::function<void()> on_idle = {});

  void post(Job& job) noexcept override;
  void accept_system_call(FutureCore& callable) override;
  bool should_yield() noexcept override { return queue_.inbox().has_work(); }

  /// Rejects submissions from outside and moves to `phase`, without blocking. The threads end for
  /// good once the pool is idle.
  void advance(Phase phase) noexcept { advance(phase, true); }

  /// As advance(), but the pool goes on serving its own tasks, even after it has been idle.
  void close(Phase phase) noexcept { advance(phase, false); }

  bool is_shutdown() const noexcept;
  bool is_aborting() const noexcept;

  /// Whether nothing is queued, running or suspended.
  bool idle() noexcept;

  /// Whether the calling thread is the pool's own, or is running one of its tasks.
  bool runs_here() const noexcept { return InsidePool::contains_this_thread(*this); }

  /// What ~ThreadPool does: drains the pool and waits for it, unless that wait might never end.
  void release() noexcept;

  /// After advance(), waits until the threads are gone. If runs_here(), it returns at once.
  void join() noexcept;

  /// A future that is done after the last thread's stop hook. Users must not get this future,
  /// because they could cancel it.
  FutureTask<> terminated() const { return lifecycle_.terminated(); }

  const ThreadPoolOptions& options() const noexcept { return options_; }
  bool has_bounded_queue() const noexcept { return queue_.is_bounded(); }
  PoolMetrics metrics();

  /// Appends the running callables and the live coroutines to `tasks`.
  void snapshot(std::vector<InternalRef>& tasks);

  /// Removes a callable that is done from the queue, if it is still there.
  void notice_done(FutureCore& callable) noexcept;

 private:
  friend struct DebugLayout;
  friend PoolThread;
  using Lock = std::unique_lock<std::mutex>;

  PoolExecutor(ThreadPoolOptions options, Executor* home, std::function<void()> on_idle);

  // Submission: pool/submit.cpp.
  void accept(FutureCore& callable) override;
  void accept(FutureCore& coroutine, SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override { return weak_from_this(); }
  void accept_slowly(FutureCore& callable);
  bool apply_full_policy(Lock& lock, FutureCore& callable);
  bool is_called_from_inside() const noexcept;
  bool admit();
  void require_thread();
  [[noreturn]] void reject(const char* reason);
  void enqueue(FutureCore& callable) noexcept;
  FutureCore& left_queue(FutureCore& callable) noexcept;
  void wait_for_room(Lock& lock);
  void discard(Lock& lock, FutureCore& task) noexcept;

  // Callables that end while they are queued: pool/done_callables.cpp.
  bool watch_queued_callables(Lock& lock) noexcept;
  void remove_done_callable(Lock& lock, FutureCore& callable) noexcept;

  // Waking and starting threads: pool/dispatch.cpp.
  bool new_job_needs_no_thread() const noexcept;
  void close_inbox() noexcept;
  void drain_inbox() noexcept;
  void rebalance() noexcept override;
  void grow(Lock& lock, std::size_t count) noexcept override;
  bool add_thread() noexcept;
  bool launch_supervisor() noexcept override { return launch(PoolLauncher::Role::supervises); }
  bool launch(PoolLauncher::Role role, Lock* supervisors_lock = nullptr) noexcept;
  void run_thread(PoolLauncher::Role role, PoolLauncher::Handle self) noexcept;

  // A thread's life: pool/thread_loop.cpp.
  void run_thread_loop(Lock& lock) noexcept;
  void take_jobs(Lock& lock, PoolThread& thread, CallableRunner& runner) noexcept;
  void run_next(Lock& lock, CallableRunner& runner, bool was_searching) noexcept;
  void run_callable(Lock& lock, CallableRunner& runner, FutureCore& callable) noexcept;
  void run_nested(Lock& lock, FutureCore& callable) noexcept;
  void let_inbox_fill(Lock& lock) noexcept;
  bool spin(Lock& lock, PoolThread& thread, std::size_t jobs_in_a_row) noexcept;
  bool sleep(Lock& lock, PoolThread& thread) noexcept;
  bool is_spare() const noexcept;

  // Waits on the pool's threads: pool/waits.cpp.
  bool begin_wait(PoolThread& thread, FutureCore* awaited, Deadline deadline) noexcept;
  bool must_run_nested(const PoolThread& thread, Deadline deadline) noexcept;
  void end_wait(PoolThread& thread) noexcept;

  // Shutdown: pool/shutdown.cpp.
  void advance(Phase phase, bool may_finish) noexcept;
  bool is_idle() noexcept;
  void abort_tasks(Lock& lock) noexcept;
  bool notice_idle(Lock& lock) noexcept;
  bool has_terminated() const noexcept;
  void notice_termination(Lock& lock) noexcept;

  const ThreadPoolOptions options_;
  Executor* const home_;
  const std::function<void()> on_idle_;
  const ExitDetector exit_;
  std::shared_ptr<PoolExecutor> kept_for_exit_;  // Keeps the pool alive during std::exit().

  PoolQueue queue_;
  mutable std::mutex mutex_;
  PoolThreadCounts thread_counts_;
  PoolThreadLists thread_lists_{thread_counts_};
  PoolSupervisor supervisor_{*this, queue_, thread_counts_, thread_lists_};
  PoolLifecycle lifecycle_;
  PoolTasks tasks_;
  PoolLauncher launcher_;
};

}  // namespace cofuture::detail
