#pragma once

#include <cofuture/task/job.hpp>

namespace cofuture {
class Executor;
}

namespace cofuture::detail {

/// Where a suspended task is queued when it is woken. This is the part of Executor that waits need.
class Scheduler {
 public:
  virtual void post(Job& job) noexcept = 0;

  /// See Executor::should_yield().
  virtual bool should_yield() noexcept { return true; }

  /// Returns null for an internal scheduler, such as the one that sync_wait() uses.
  virtual Executor* as_executor() noexcept { return nullptr; }

 protected:
  Scheduler() = default;
  Scheduler(const Scheduler&) = default;
  Scheduler& operator=(const Scheduler&) = default;
  ~Scheduler() = default;
};

/// Runs `job` on this thread, outside any task. Past a small depth of nesting, the job is deferred
/// until the stack has unwound, so that a chain of callbacks cannot overflow the stack.
void run_inline(Job& job) noexcept;

/// Runs the jobs that run_inline() has deferred. A thread must call this before it blocks, since it
/// may be waiting for what one of those jobs does.
void run_deferred() noexcept;

/// Returns the scheduler of coroutines that have no executor. Its post() is run_inline().
Scheduler& inline_scheduler() noexcept;

}  // namespace cofuture::detail
