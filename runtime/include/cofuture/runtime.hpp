/// @file
/// Workers, thread pools, schedules and diagnostics.
#pragma once

#include <cofuture/runtime/constraints.hpp>
#include <cofuture/runtime/diagnostics.hpp>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/runtime/thread_pool.hpp>
