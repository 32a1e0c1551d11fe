#pragma once

#include <chrono>

namespace cofuture {

/// The time by which sleeps and timeouts go: the steady clock's, except inside a runtime that has
/// virtual time.
std::chrono::steady_clock::time_point now() noexcept;

}  // namespace cofuture
