#include "scheduled_run.hpp"

#include <cofuture/io/sleep.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/this_task.hpp>
#include <memory>
#include <stop_token>

#include "runtime_core.hpp"

namespace cofuture::detail {
namespace {

using Repeat = SchedulePlan::Repeat;

struct CancelAndDrop {
  void operator()(FutureCore* task) const noexcept {
    task->cancel(false);
    task->drop_hold();
  }
};

/// However the coroutine that owns this ends, even unstarted, the task does not stay pending.
using OwedTask = std::unique_ptr<FutureCore, CancelAndDrop>;

OwedTask owe(FutureCore& task) noexcept {
  task.add_hold();
  return OwedTask(&task);
}

/// Passes on the calling task's interrupt, which is how shutdown_now() reaches `task`. Returns
/// true if the task is to run again.
bool run_inside(FutureCore* task, Repeat repeat) {
  const InterruptOnStop relay(this_task::stop_token(), task->context().scope);
  if (repeat != Repeat::no) {
    return task->run_and_reset();
  }
  task->add_hold();
  task->run();
  return false;
}

/// Lazy, so that nothing can fail between the submission and the wait for it.
Task<bool> run_on_pool(FutureCore* task, Repeat repeat) {
  co_return co_await submit(run_inside, task, repeat);
}

Task<> follow(SchedulePlan plan, Deadline start, OwedTask task, std::stop_token ended) {
  const InterruptOnStop on_shutdown(ended, thread_state().context->scope);
  for (Deadline due = later(start, plan.first);;) {
    co_await sleep_until(due);
    try {
      // Shielded, since the run borrows `task`, and a shutdown lets it finish.
      const bool again = co_await shield(run_on_pool(task.get(), plan.repeat));
      if (!again) {
        co_return;
      }
    } catch (const CancelledError&) {
      co_return;
    } catch (const std::exception&) {
      task->fail(std::current_exception());  // The pool refused it.
      co_return;
    }
    due = later(plan.repeat == Repeat::at_fixed_rate ? due : now(), plan.period);
  }
}

Task<> run_once(OwedTask task) {
  run_inside(task.get(), Repeat::no);
  co_return;
}

}  // namespace

void start_schedule(RuntimeCore& runtime, FutureCore& task, const SchedulePlan& plan) {
  if (plan.repeat != Repeat::no && plan.period == Nanoseconds::zero()) {
    throw_invalid_argument(plan.repeat == Repeat::at_fixed_rate
                               ? "a schedule's period must be positive"
                               : "a schedule's gap must be positive");
  }
  task.word().set(FutureState::submitted);
  Task<> steps = follow(plan, runtime.now(), owe(task), runtime.schedules_ended());
  auto* core = new CoroutineCore<void>(consume(steps));
  const FutureTask<> driver = FutureAccess::adopt<void>(*core);
  HeldCore unstarted(core);
  try {
    driver.set_name("schedule");
    // Only an interrupt, so that a driver that is about to end anyway counts as succeeded.
    when_done(task, [driver](FutureCore&) { FutureAccess::core(driver).shut_down(); });
    // Last, so that a call that throws has run nothing.
    ExecutorAccess::start(runtime, *unstarted.release(), &core->record());
  } catch (...) {
    driver.cancel();
    throw;
  }
}

void run_on_worker(RuntimeCore& runtime, FutureCore& callable) {
  runtime.spawn(run_once(owe(callable)));
  callable.drop_hold();
}

}  // namespace cofuture::detail
