#include <cofuture/task/detail/child_task.hpp>
#include <cofuture/task/executor.hpp>

namespace cofuture::detail {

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
    core.cancel(false);
    throw;
  }
}

}  // namespace cofuture::detail
