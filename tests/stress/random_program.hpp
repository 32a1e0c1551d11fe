#pragma once

#include <cstdint>

namespace stress {

/// Checks `count` programs, or as many as COFUTURE_STRESS_ROUNDS says. Their seeds are random,
/// unless COFUTURE_STRESS_SEED gives one for all. One that hangs prints its tasks and aborts.
void check_random_programs(std::uint32_t count);

}  // namespace stress
