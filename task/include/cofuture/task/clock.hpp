#pragma once

#include <chrono>

namespace cofuture {

/// Returns the time that sleeps and timeouts use. That is the steady clock's time, except inside a
/// runtime that has virtual time.
std::chrono::steady_clock::time_point now() noexcept;

}  // namespace cofuture
