/// @file
/// Deterministic simulation: runs a service against many schedules, faults and interrupts.
#pragma once

#include <cofuture/sim/explore.hpp>
#include <cofuture/sim/world.hpp>
