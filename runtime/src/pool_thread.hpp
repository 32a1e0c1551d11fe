// What a pool knows of each thread that is working for it.
#pragma once

#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/parker.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/detail/thread_state.hpp>

#include "task_registry.hpp"
#include "thread_probe.hpp"

namespace cofuture::detail {

class PoolExecutor;

/// Marks the calling thread, for a block, as one that `pool` cannot terminate without.
class [[nodiscard]] PoolVisit {
 public:
  explicit PoolVisit(const PoolExecutor& pool) noexcept;
  PoolVisit(const PoolVisit&) = delete;
  PoolVisit& operator=(const PoolVisit&) = delete;
  ~PoolVisit();

  static bool is_visiting(const PoolExecutor& pool) noexcept;

 private:
  const PoolExecutor* pool_;
  const PoolVisit* outer_;
};

/// Where a thread runs a pool's callables: it gives them their home, and lets others find them.
class PoolRun {
 public:
  explicit PoolRun(Executor& home) noexcept { base_.home = &home; }

  /// Under the pool's mutex, as the callable leaves the queue.
  void assign(FutureCore& callable) noexcept { callable_ = &callable; }

  /// Runs what was assigned, gives up the queue's hold on it, and returns how it ended.
  State run() noexcept;

  /// Under the pool's mutex. Null between callables.
  HeldCore current() noexcept;

  Context& base() noexcept { return base_; }

  ListLinks<PoolRun> links;

 private:
  Context base_;
  SpinLock lock_;  // Lets run() clear `callable_` without the pool's mutex.
  FutureCore* callable_ = nullptr;
};

/// Lives on its thread's stack.
class PoolThread final : public ThreadHost {
 public:
  explicit PoolThread(PoolExecutor& pool) noexcept : pool_(pool) {}

  /// The calling thread, if it is serving `pool`.
  static PoolThread* current(const PoolExecutor& pool) noexcept;

  /// Makes `thread`, or nobody, the host of the calling thread's waits.
  static void install(PoolThread* thread) noexcept;

  void will_block(FutureCore* future, Deadline deadline) override;
  void did_block() noexcept override;

  // The thread's own.
  Spinner spinner;
  bool has_submitted = false;  // The job that it is running has given the pool work.
  unsigned nesting = 0;        // Of callables run in place.

  // Under the pool's mutex.
  ListLinks<PoolThread> in_pool;
  ListLinks<PoolThread> in_state;  // Among the sleepers, or among the waiters.
  FutureCore* awaited = nullptr;
  bool needy = false;  // Its wait may never end unless the queue moves.

  Parker parker;
  const ThreadProbe probe = ThreadProbe::of_this_thread();

 private:
  PoolExecutor& pool_;
  bool counted_as_waiting_ = false;
};

}  // namespace cofuture::detail
