#pragma once

#include <cstdint>
#include <iosfwd>
#include <string_view>

namespace cofuture {

/// How a runtime talks to the kernel. Both kinds behave alike.
enum class Backend : std::uint8_t {
  automatic,  ///< COFUTURE_BACKEND if it is set; else io_uring, or epoll where that is refused.
  io_uring,
  epoll,
};

constexpr std::string_view to_string(Backend backend) noexcept {
  if (backend == Backend::automatic) {
    return "automatic";
  }
  return backend == Backend::io_uring ? "io_uring" : "epoll";
}

std::ostream& operator<<(std::ostream& out, Backend backend);

}  // namespace cofuture
