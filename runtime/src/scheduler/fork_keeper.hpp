// ForkKeeper decides what happens to a task's forks when the task yields.
//
// A fork is a child of when_all or when_any that has not started. Forks wait in their worker's
// ForkQueue, and the task takes them back newest first. That keeps a recursion depth first, and its
// memory small. But the child that runs may never end, and its siblings must not starve:
//
//  1. A task that yields takes its forks with it, and puts them back when it resumes. So the
//     ForkQueue only has the running task's forks, and they never lie under another task's forks.
//  2. The forks of a race are started at that yield, since any of them may end the race.
//  3. The forks of the outermost when_all are started once one child has kept them waiting for 32
//     of the worker's polls. In `when_all(search_until(flag), set(flag))`, that starts set().
//     If every join did so, a recursion such as fib(50) would go breadth first. So only a join near
//     the root, or on the leftmost or rightmost path, is so quick (Join::is_on_edge_of_tree). Any
//     other waits longer, and the more so the more tasks have yielded with forks.
//  4. A task with forks yields now and then, even if no other job is ready, so that 2 and 3 apply.
#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <cofuture/task/job.hpp>
#include <cstdint>

#include "base/counter.hpp"

namespace cofuture::detail {

class Join;

/// Applies the rules above for one worker, on that worker's thread.
class ForkKeeper {
 public:
  /// `polls` is the worker's count of polls. Waiting is measured in polls and not by the clock, so
  /// that a run under virtual time is repeatable.
  ForkKeeper(ForkQueue& forks, const Counter& polls) noexcept : forks_(forks), polls_(polls) {}

  /// Rule 4: whether the running task should yield. The worker asks at the end of each time slice.
  bool wants_yield() noexcept {
    constexpr unsigned slices_per_yield = 16;
    return forks_.size() > 0 && ++slices_ % slices_per_yield == 0;
  }

  /// Rules 1 to 3. Takes the job that resumes a yielding task, and returns the job to queue for it.
  Job& pack(Job& resume) noexcept;

 private:
  class YieldedTask;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final.

  /// The next child of a task's outermost join, and for how many polls it has been the next.
  struct NextChild {
    const Job* branch = nullptr;
    std::uint64_t waited = 0;
  };

  bool has_waited_enough(const Join& join, std::uint64_t before, std::uint64_t now) const noexcept;

  ForkQueue& forks_;
  const Counter& polls_;
  unsigned slices_ = 0;
  NextChild next_child_;                    // Of the running task, at its latest yield.
  std::uint64_t yielded_at_ = 0;            // When that yield was, on this worker's count of polls.
  Atomic<std::uint64_t> yielded_tasks_{0};  // Packed here and not yet resumed, on any worker.
};

}  // namespace cofuture::detail
