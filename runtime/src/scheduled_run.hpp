// Callables that a coroutine of the runtime starts: scheduled callables, and all callables under
// virtual time.
#pragma once

#include <cofuture/runtime/detail/schedule_plan.hpp>
#include <cofuture/task/detail/future/future_core.hpp>

namespace cofuture::detail {

class RuntimeCore;

/// Spawns the coroutine that sleeps until each run of `task` and submits it to the pool.
void start_schedule(RuntimeCore& runtime, FutureCore& task, const SchedulePlan& plan);

/// Accepts `callable` as Executor::accept() does, but runs it on a worker. Virtual time needs this.
void run_on_worker(RuntimeCore& runtime, FutureCore& callable);

}  // namespace cofuture::detail
