#pragma once

#include <sys/socket.h>

#include <cofuture/io/socket_address.hpp>
#include <cstdint>

namespace cofuture::detail::simulated {

/// An address and a port in a simulated network. A host has one IPv4 address, and both loopbacks.
struct Endpoint {
  static constexpr std::uint32_t any = 0;
  static constexpr std::uint32_t loopback_v6 = 1;
  static constexpr std::uint32_t other_v6 = 2;  // No host has it.
  static constexpr std::uint32_t loopback = 0x7f00'0001;
  static constexpr std::uint32_t first_host = 0x0a00'0001;

  static Endpoint from_native(const sockaddr* address) noexcept;

  /// Returns the address as a socket of `family` sees it.
  SocketAddress to_address(int family) const;

  /// Stores that address as getsockname() does.
  void store(int family, void* address, socklen_t* size) const;

  bool is_loopback() const noexcept { return ip == loopback_v6 || ip >> 24U == loopback >> 24U; }
  bool operator==(const Endpoint&) const = default;

  std::uint32_t ip = any;
  std::uint16_t port = 0;
};

}  // namespace cofuture::detail::simulated
