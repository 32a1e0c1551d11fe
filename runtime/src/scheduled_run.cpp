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
    task->drop_internal_ref();
  }
};

/// An internal reference that cancels its task when it is dropped. So the task does not stay
/// pending, however the coroutine that should run it ends, and even if that coroutine never starts.
using CancellingRef = std::unique_ptr<FutureCore, CancelAndDrop>;

CancellingRef cancelling_ref(FutureCore& task) noexcept {
  task.add_internal_ref();
  return CancellingRef(&task);
}

/// Makes one run of a schedule's `task`. Returns true if the task is to run again.
bool run_scheduled(FutureCore* task, Repeat repeat) {
  // Only shutdown_now() interrupts the calling task. It is passed on as a cancel and not just as an
  // interrupt, so that a body which returns early does not look like a success.
  const std::stop_callback relay(this_task::stop_token(), [task] { task->cancel(true); });
  if (repeat != Repeat::no) {
    return task->run_and_reset();
  }
  task->add_internal_ref();
  task->run();
  return false;
}

Task<bool> run_scheduled_as_coroutine(FutureCore* task, Repeat repeat) {
  co_return run_scheduled(task, repeat);
}

/// Whether the schedule's runs must bypass the pool's OnFull policy. The policy could end the
/// schedule, block a worker or run the body on a worker. OnFull::reject still applies to a schedule
/// that runs only once.
bool bypasses_capacity(RuntimeCore& runtime, Repeat repeat) noexcept {
  const PoolExecutor& pool = runtime.pool();
  return pool.has_bounded_queue() && !runtime.has_virtual_time() &&
         (repeat != Repeat::no || pool.options().on_full != OnFull::reject);
}

/// Makes one run on the pool. Returns true if the task is to run again. This is a lazy Task, so
/// that nothing can fail between the submission and the wait for the run.
Task<bool> run_on_pool(RuntimeCore* runtime, FutureCore* task, Repeat repeat) {
  // A coroutine does not count against the queue's capacity, and is never discarded to make room.
  const FutureTask<bool> run = bypasses_capacity(*runtime, repeat)
                                   ? runtime->pool().spawn(run_scheduled_as_coroutine(task, repeat))
                                   : submit(run_scheduled, task, repeat);
  co_return co_await run;
}

/// The coroutine behind a schedule: sleeps until each run is due, and then runs it on the pool.
Task<> run_schedule(RuntimeCore* runtime, SchedulePlan plan, Deadline start, CancellingRef task,
                    std::stop_token ended) {
  const InterruptOnStop on_shutdown(ended, thread_state().context->scope);
  for (Deadline due = later(start, plan.first);;) {
    co_await sleep_until(due);
    try {
      // The run is shielded, because it borrows `task` and because shutdown() lets it finish.
      const bool again = co_await shield(run_on_pool(runtime, task.get(), plan.repeat));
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

Task<> run_once(CancellingRef task) {
  // shutdown_now() reaches `task` through this coroutine's interrupt.
  const InterruptOnStop relay(this_task::stop_token(), task->context().scope);
  task->add_internal_ref();
  task->run();
  co_return;
}

}  // namespace

// Spawns run_schedule(), and makes the end of `task` interrupt it.
void start_schedule(RuntimeCore& runtime, FutureCore& task, const SchedulePlan& plan) {
  if (plan.repeat != Repeat::no && plan.period == Nanoseconds::zero()) {
    throw_invalid_argument(plan.repeat == Repeat::at_fixed_rate
                               ? "a schedule's period must be positive"
                               : "a schedule's gap must be positive");
  }
  task.try_mark_submitted();  // The task is new, so this succeeds.
  Task<> steps =
      run_schedule(&runtime, plan, runtime.now(), cancelling_ref(task), runtime.schedules_ended());
  auto* core = new CoroutineCore<void>(consume(steps));
  const FutureTask<> schedule = FutureAccess::adopt<void>(*core);
  InternalRef unstarted(core);
  try {
    schedule.set_name("schedule");
    // The coroutine is interrupted and not cancelled, so it counts as succeeded if it was about to
    // end anyway.
    when_done(task, [schedule](FutureCore&) { FutureAccess::core(schedule).shut_down(); });
    // The coroutine starts last, so that a call which throws has run nothing.
    ExecutorAccess::start(runtime, *unstarted.release(), &core->record());
  } catch (...) {
    schedule.cancel();
    throw;
  }
}

void run_on_worker(RuntimeCore& runtime, FutureCore& callable) {
  runtime.spawn(run_once(cancelling_ref(callable)));
  callable.drop_internal_ref();
}

}  // namespace cofuture::detail
