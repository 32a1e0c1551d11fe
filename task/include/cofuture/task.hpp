/// @file
/// Futures, coroutines, combinators and synchronisation. None of it needs a runtime.
#pragma once

#include <cofuture/task/as_result.hpp>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/job.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/result.hpp>
#include <cofuture/task/resume_on.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/state.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/task/this_task.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/when_all.hpp>
#include <cofuture/task/when_any.hpp>
#include <cofuture/task/yield.hpp>
