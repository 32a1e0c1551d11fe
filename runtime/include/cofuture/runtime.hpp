/// @file
/// Workers, thread pools, schedules and diagnostics.
#pragma once

#include <cofuture/runtime/thread_pool.hpp>
