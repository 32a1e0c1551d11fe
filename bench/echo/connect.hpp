#pragma once

#include <cstdint>
#include <string_view>

#include "common/ring.hpp"
#include "common/workloads.hpp"

namespace bench {

/// Opens a connection of a load generator.
inline int connect_to(std::uint16_t port) {
  const int fd = ::socket(AF_INET, SOCK_STREAM, 0);
  const sockaddr_in address = loopback(port);
  require(fd >= 0, "cannot open a socket");
  require(::connect(fd, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0,
          "cannot connect");
  set_no_delay(fd);
  // The cheapest congestion control; where it is refused, the default will do.
  constexpr std::string_view reno = "reno";
  ::setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, reno.data(), reno.size());
  // Closing with a reset leaves no port in TIME_WAIT for the next round to trip over.
  const linger reset{.l_onoff = 1, .l_linger = 0};
  ::setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  return fd;
}

}  // namespace bench
