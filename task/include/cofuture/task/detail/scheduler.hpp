#pragma once

#include <cofuture/task/job.hpp>

namespace cofuture {
class Executor;
}

namespace cofuture::detail {

/// Where a suspended task goes when it is woken: the part of Executor that waits need.
class Scheduler {
 public:
  virtual void post(Job& job) noexcept = 0;

  /// Asked when a task has spent its budget: should it go to the back of the queue?
  virtual bool should_yield() noexcept { return true; }

  /// Null for those that users never see.
  virtual Executor* as_executor() noexcept { return nullptr; }

 protected:
  Scheduler() = default;
  Scheduler(const Scheduler&) = default;
  Scheduler& operator=(const Scheduler&) = default;
  ~Scheduler() = default;
};

/// Runs `job` on this thread, outside any task. Past a small depth of nesting it waits until the
/// stack has unwound, so that a chain of callbacks cannot overflow it.
void run_inline(Job& job) noexcept;

/// Runs what run_inline() has put off. A thread must before it blocks, since it may wait for that.
void run_deferred() noexcept;

/// For coroutines that have no executor: its post() is run_inline().
Scheduler& inline_scheduler() noexcept;

}  // namespace cofuture::detail
