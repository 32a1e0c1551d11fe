#pragma once

#include <cofuture/task/detail/future/coroutine_core.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/task.hpp>

namespace cofuture::detail {

/// Starts a spawned task on `scheduler`, with its scope attached below the scope of `parent`. The
/// parent must wait until the task has stopped, and detach the scope then. If the executor refuses
/// the task, this function detaches and cancels it, and rethrows.
void start_child(FutureCore& core, SpawnRecord& record, Scheduler& scheduler, Context& parent);

/// A task that has a future of its own, and that its parent's interrupt reaches.
template <FutureValue T>
struct ChildTask {
  explicit ChildTask(Task<T>& task)
      : core(new CoroutineCore<T>(detail::consume(task))), future(FutureAccess::adopt<T>(*core)) {}
  ChildTask(const ChildTask&) = delete;
  ChildTask& operator=(const ChildTask&) = delete;

  ~ChildTask() {
    if (!started) [[unlikely]] {
      core->drop_internal_ref();  // No executor took it over.
    }
  }

  void start(Scheduler& scheduler, Context& parent) {
    started = true;
    start_child(*core, core->record(), scheduler, parent);
  }

  CoroutineCore<T>* core;
  FutureTask<T> future;
  bool started = false;
};

}  // namespace cofuture::detail
