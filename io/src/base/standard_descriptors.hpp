// Keeps the library's descriptors off the numbers 0, 1 and 2. If a standard stream is closed, the
// next descriptor takes its number, and whatever is meant for that stream would go there.
#pragma once

#include <array>

namespace cofuture::detail {

/// Puts a placeholder on each of the three numbers that is free. A placeholder acts as a closed
/// descriptor: reading or writing it fails with EBADF, and exec closes it.
void reserve_standard_descriptors() noexcept;

/// Moves a new descriptor to a higher number if it is 0, 1 or 2. `fd` is the result of the call
/// that made it, and may be negative. Returns the descriptor, or a negative number with errno set.
int above_standard(int fd) noexcept;

/// Moves both ends of a new pipe or socket pair. If that fails, closes both and returns false.
bool above_standard(std::array<int, 2>& ends) noexcept;

}  // namespace cofuture::detail
