#pragma once

#include <cstdint>
#include <iosfwd>
#include <string_view>

namespace cofuture {

/// The kernel interface that a runtime uses for I/O. A program behaves alike on both backends.
///
/// ```cpp
/// void run_on_epoll() {
///   cofuture::Runtime runtime({.backend = cofuture::Backend::epoll});
///   std::cout << runtime.backend() << '\n';
/// }
/// ```
enum class Backend : std::uint8_t {
  automatic,  ///< COFUTURE_BACKEND if it is set; else io_uring, or epoll where that is refused.
  io_uring,   ///< Calls are queued in a ring that is shared with the kernel. Needs Linux 5.15.
  epoll,      ///< Calls are made directly, and epoll reports when to try them again.
};

/// Returns "automatic", "io_uring" or "epoll".
constexpr std::string_view to_string(Backend backend) noexcept {
  if (backend == Backend::automatic) {
    return "automatic";
  }
  return backend == Backend::io_uring ? "io_uring" : "epoll";
}

/// Writes the text that to_string() returns.
std::ostream& operator<<(std::ostream& out, Backend backend);

}  // namespace cofuture
