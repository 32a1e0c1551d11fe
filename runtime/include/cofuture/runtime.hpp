/// @file
/// Workers, thread pools, schedules and diagnostics.
#pragma once
