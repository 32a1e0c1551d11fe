#pragma once

#include <cofuture/task/detail/coroutine_core.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/task.hpp>

namespace cofuture::detail {

/// Starts a spawned task on `scheduler`, with its scope attached below `parent`'s. The parent must
/// wait until it has stopped, and detach the scope then. If it is refused, it is detached and
/// cancelled.
void start_child(FutureCore& core, SpawnRecord& record, Scheduler& scheduler, Context& parent);

/// A task with a future of its own, that its parent's interrupt reaches.
template <FutureValue T>
struct ChildTask {
  explicit ChildTask(Task<T>& task)
      : core(new CoroutineCore<T>(detail::consume(task))), future(FutureAccess::adopt<T>(*core)) {}
  ChildTask(const ChildTask&) = delete;
  ChildTask& operator=(const ChildTask&) = delete;

  ~ChildTask() {
    if (!started) [[unlikely]] {
      core->drop_hold();  // No executor took it over.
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
