/// @file
/// Futures, coroutines, combinators and synchronisation. None of it needs a runtime.
#pragma once

#include <cofuture/task/clock.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/job.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/result.hpp>
#include <cofuture/task/state.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/task/this_task.hpp>
#include <cofuture/task/yield.hpp>
