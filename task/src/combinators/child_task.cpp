#include <cofuture/task/detail/combinators/child_task.hpp>
#include <cofuture/task/executor.hpp>

namespace cofuture::detail {

// A scheduler that is no Executor, such as that of sync_wait(), cannot refuse the task.
void start_child(FutureCore& core, SpawnRecord& record, Scheduler& scheduler, Context& parent) {
  Context& context = core.context();
  context.home = parent.home;
  context.scope.attach(parent.scope);
  try {
    if (Executor* executor = scheduler.as_executor()) {
      ExecutorAccess::start(*executor, core, &record);
    } else {
      context.scheduler = &scheduler;
      scheduler.post(core);
    }
  } catch (...) {
    context.scope.detach();
    cancel_for_user(core, false);  // The exception tells the caller.
    throw;
  }
}

}  // namespace cofuture::detail
