// The executor behind a ThreadPool, and behind a Runtime's callables.
//
// It is a monitor: `mutex_` guards all but the inbox, and no user's code runs under it. After each
// change of state, rebalance() restores these rules:
//
//  1. While jobs are queued, a thread is searching (spinning, woken or starting), or none can be
//     woken or started. A searcher that finds a job rebalances, and so calls the next.
//  2. The inbox is open only while one more job would leave rule 1 true, and rule 4.
//  3. While the supervisor finds the pool `brisk_`, rule 1 is waived: the jobs are so short that
//     more threads would only contend. The supervisor ends that within two ticks.
//  4. While jobs are queued with no searcher and the pool may grow, the supervisor is watching.
//  5. While a waiting thread needs the queue to move, threads that wait count towards neither the
//     core size nor the maximum.
//
// Each thread owns the executor, and the last one stays while any task is alive. So it may lose its
// other owners at any time after advance().
#pragma once

#include <cofuture/runtime/thread_pool_options.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/parker.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/promise.hpp>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "pool_queue.hpp"
#include "pool_thread.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

class PoolExecutor final : public Executor, public std::enable_shared_from_this<PoolExecutor> {
 public:
  /// `home` is where cofuture::spawn and cofuture::submit go from its tasks; null means the pool.
  /// After advance() or close_to_outsiders(), `on_idle` is called, with no lock held, each time
  /// that the pool becomes idle, and by those calls if it is. No thread starts yet.
  static std::shared_ptr<PoolExecutor> create(ThreadPoolOptions options, Executor* home = nullptr,
                                              std::function<void()> on_idle = {});
  ~PoolExecutor() override;

  void post(Job& job) noexcept override;
  bool should_yield() noexcept override { return inbox_.has_work(); }

  /// Does not block. From `draining` on, the threads end for good once the pool is idle.
  void advance(Phase phase) noexcept;

  /// Rejects outside submissions, but keeps serving inside ones, even after being idle.
  void close_to_outsiders() noexcept;

  bool is_shutdown() const noexcept;

  /// Whether nothing is queued, running or suspended.
  bool idle() noexcept;

  /// Whether the calling thread is the pool's own, or is running one of its tasks.
  bool runs_here() const noexcept;

  /// After advance(), waits until the threads are gone. If runs_here(), it returns at once.
  void join() noexcept;

  /// Done after the last thread's stop hook. Not for users, who could cancel it.
  FutureTask<> terminated() const { return terminated_.future(); }

  PoolMetrics metrics();

  /// Appends the running callables and the live coroutines to `tasks`.
  void snapshot(std::vector<HeldCore>& tasks);

 private:
  friend PoolThread;
  using Lock = std::unique_lock<std::mutex>;
  enum class Supervisor : std::uint8_t { absent, dormant, watching };

  PoolExecutor(ThreadPoolOptions options, Executor* home, std::function<void()> on_idle);

  // Submission: pool_submit.cpp.
  void accept(FutureCore& callable) override;
  void accept(FutureCore& coroutine, SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override { return weak_from_this(); }
  void accept_slowly(FutureCore& callable);
  bool admit();
  [[noreturn]] void reject(const char* reason);
  bool has_room() noexcept;
  void enqueue(FutureCore& callable) noexcept;
  void wait_for_room(Lock& lock);
  void announce_room() noexcept;
  FutureCore& dequeue() noexcept;
  void discard(Lock& lock, FutureCore& task) noexcept;

  // Who takes the next job: pool_dispatch.cpp.
  std::size_t searchers() const noexcept { return waking_ + (spinning_ ? 1 : 0); }
  std::size_t idle_threads() const noexcept { return searchers() + sleeping_; }
  std::size_t allowance() const noexcept { return needy_ > 0 ? waiting_ : 0; }
  std::size_t thread_limit() const noexcept { return max_threads_ + allowance(); }
  bool below_core() const noexcept;
  bool needs_no_decision() const noexcept;
  void close_inbox() noexcept;
  void drain_inbox() noexcept;
  void rebalance() noexcept;
  void wake_sleeper() noexcept;
  bool add_thread() noexcept;
  bool launch(bool supervisor) noexcept;
  void end_thread(Lock& lock, std::list<std::thread>::iterator self) noexcept;

  // A thread's life: pool_serve.cpp.
  void serve(Lock& lock) noexcept;
  void take_jobs(Lock& lock, PoolThread& thread, PoolRun& run) noexcept;
  void run_next(Lock& lock, PoolRun& run, bool was_searching) noexcept;
  void run_callable(Lock& lock, PoolRun& run, FutureCore& callable) noexcept;
  void run_apart(Lock& lock, FutureCore& callable) noexcept;
  void let_batch_build(Lock& lock) noexcept;
  bool spin(Lock& lock, PoolThread& thread, std::size_t streak) noexcept;
  bool sleep(Lock& lock, PoolThread& thread) noexcept;
  bool is_spare() const noexcept;

  // Waits on the pool's threads: pool_waits.cpp.
  bool begin_wait(PoolThread& thread, FutureCore* awaited, Deadline deadline) noexcept;
  bool must_run_in_place(const PoolThread& thread, Deadline deadline) noexcept;
  void end_wait(PoolThread& thread) noexcept;
  void set_needy(PoolThread& thread, bool needy) noexcept;
  void mark_waiters(const FutureCore& callable, bool queued) noexcept;

  // Growth: pool_supervisor.cpp.
  void call_supervisor() noexcept;
  void supervise(Lock& lock) noexcept;
  void watch(Lock& lock, std::uint64_t& taken_at_growth) noexcept;
  void sample_threads(StallDetector& detector) const noexcept;
  void grow() noexcept;

  // Shutdown: pool_executor.cpp.
  bool is_idle() noexcept;
  void abort_tasks(Lock& lock) noexcept;
  bool notice_idle(Lock& lock) noexcept;
  bool has_ended() const noexcept { return finished_ && alive_.empty() && reporting_ == 0; }
  void notice_end(Lock& lock) noexcept;

  const ThreadPoolOptions options_;
  const std::size_t max_threads_;
  const std::size_t core_threads_;
  Executor* const home_;
  const std::function<void()> on_idle_;
  const Promise<> terminated_;

  Inbox inbox_;

  mutable std::mutex mutex_;
  Backlog backlog_;
  std::size_t last_batch_ = 0;    // How many callables the inbox last gave at once.
  std::uint64_t jobs_taken_ = 0;  // The queue's progress.
  std::size_t running_ = 0;       // Jobs being run or cancelled, on any thread.
  List<PoolRun, &PoolRun::links> runs_;
  TaskCounts counts_;  // Of the callables, and of coroutines that were never admitted.
  std::uint64_t rejected_ = 0;
  TaskRegistry coroutines_;
  std::optional<Promise<>> room_;  // What blocked submitters wait for.

  List<PoolThread, &PoolThread::in_pool> members_;
  List<PoolThread, &PoolThread::in_state> sleepers_;  // The latest first, so the others expire.
  List<PoolThread, &PoolThread::in_state> waiters_;
  std::size_t threads_ = 0;  // Those that serve the queue, or are about to.
  std::size_t waking_ = 0;
  std::size_t sleeping_ = 0;
  std::size_t waiting_ = 0;
  std::size_t needy_ = 0;
  bool spinning_ = false;  // One thread at most.
  bool brisk_ = false;
  Deadline next_start_;  // After a thread failed to start, no other is tried before this.
  std::uint64_t threads_started_ = 0;
  unsigned helpers_woken_ = 0;

  Supervisor supervisor_ = Supervisor::absent;
  Parker supervisor_parker_;
  ThreadProbe submitter_;  // A recent one.

  Phase phase_ = Phase::running;
  bool closed_ = false;    // To outsiders.
  bool finished_ = false;  // It has been idle after advance(), and admits nothing more.
  bool idle_reported_ = false;
  std::size_t reporting_ = 0;     // Calls of `on_idle_` under way.
  std::list<std::thread> alive_;  // The supervisor too.
  std::thread last_ended_;        // Joined by the next to end, or by join().
  std::condition_variable all_ended_;
};

}  // namespace cofuture::detail
