// Callables that a coroutine of the runtime runs on their behalf.
#pragma once

#include <cofuture/runtime/detail/schedule_plan.hpp>
#include <cofuture/task/detail/future_core.hpp>

namespace cofuture::detail {

class RuntimeCore;

/// Spawns the coroutine that sleeps until each run of `task` and submits it to the pool.
void start_schedule(RuntimeCore& runtime, FutureCore& task, const SchedulePlan& plan);

/// As Executor::accept(), but the callable runs on a worker: for virtual time.
void run_on_worker(RuntimeCore& runtime, FutureCore& callable);

}  // namespace cofuture::detail
