// What a pool knows of each thread that is working for it.
#pragma once

#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/context.hpp>

#include "base/thread_probe.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

class PoolExecutor;

/// While this object lives, the calling thread is marked as working for `pool`. The pool cannot
/// terminate meanwhile, so the thread must not wait for that.
class [[nodiscard]] InsidePool {
 public:
  explicit InsidePool(const PoolExecutor& pool) noexcept;
  InsidePool(const InsidePool&) = delete;
  InsidePool& operator=(const InsidePool&) = delete;
  ~InsidePool();

  static bool contains_this_thread(const PoolExecutor& pool) noexcept;

 private:
  const PoolExecutor* pool_;
  const InsidePool* outer_;
};

/// Runs a pool's callables on one thread, one after another. It gives them their home executor, and
/// lets shutdown_now() and the diagnostics find the callable that is running.
class CallableRunner {
 public:
  explicit CallableRunner(Executor& home) noexcept { base_.home = &home; }

  /// Sets the callable that run() will run. Call it under the pool's mutex, as the callable leaves
  /// the queue.
  void assign(FutureCore& callable) noexcept { callable_ = &callable; }

  /// Runs the callable, which drops the queue's internal reference to it. Returns how it ended.
  State run() noexcept;

  /// The running callable, or null. Call it under the pool's mutex.
  InternalRef current() noexcept;

  Context& base() noexcept { return base_; }

  ListLinks<CallableRunner> links;

 private:
  friend struct DebugLayout;

  Context base_;
  SpinLock lock_;  // Lets run() clear `callable_` without the pool's mutex.
  FutureCore* callable_ = nullptr;
};

/// One of a pool's threads. The object lives on that thread's stack.
class PoolThread final : public BlockingPolicy {
 public:
  explicit PoolThread(PoolExecutor& pool) noexcept : pool_(pool) {}

  /// The calling thread, if it is serving `pool`.
  static PoolThread* current(const PoolExecutor& pool) noexcept;

  /// Makes the calling thread's blocking waits report to `thread`, or to nobody if that is null.
  static void install(PoolThread* thread) noexcept;

  void will_block(FutureCore* future, Deadline deadline) override;
  void did_block() noexcept override;

  // Only the thread itself touches these.
  Spinner spinner;
  bool has_submitted = false;  // The job that it is running has given the pool work.
  unsigned nesting = 0;        // How many callables it is running inside its waits.

  // The pool's mutex guards these.
  ListLinks<PoolThread> in_pool;
  ListLinks<PoolThread> in_state;  // Among the sleepers, or among the waiters.
  const FutureCore* awaited = nullptr;
  bool needs_queue = false;  // Its wait may never end unless the queue moves.

  Parker parker;
  const ThreadProbe probe = ThreadProbe::of_this_thread();

 private:
  PoolExecutor& pool_;
  bool counted_as_waiting_ = false;
};

}  // namespace cofuture::detail
