#include "sim/endpoint.hpp"

#include <netinet/in.h>

#include <algorithm>
#include <cstring>

namespace cofuture::detail::simulated {
namespace {

sockaddr_storage to_native(const Endpoint& endpoint, int family) noexcept {
  sockaddr_storage storage{};
  if (family == AF_INET) {
    const sockaddr_in v4{AF_INET, htons(endpoint.port), {htonl(endpoint.ip)}, {}};
    std::memcpy(&storage, &v4, sizeof v4);
  } else {
    sockaddr_in6 v6{AF_INET6, htons(endpoint.port), 0, {}, 0};
    v6.sin6_addr.s6_addr32[2] = htonl(endpoint.ip > Endpoint::other_v6 ? 0xffff : 0);
    v6.sin6_addr.s6_addr32[3] = htonl(endpoint.ip);
    std::memcpy(&storage, &v6, sizeof v6);
  }
  return storage;
}

socklen_t size_of(int family) noexcept {
  return family == AF_INET ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
}

}  // namespace

Endpoint Endpoint::from_native(const sockaddr* address) noexcept {
  if (address->sa_family == AF_INET) {
    sockaddr_in v4{};
    std::memcpy(&v4, address, sizeof v4);
    return {ntohl(v4.sin_addr.s_addr), ntohs(v4.sin_port)};
  }
  sockaddr_in6 v6{};
  std::memcpy(&v6, address, sizeof v6);
  const auto& words = v6.sin6_addr.s6_addr32;
  const std::uint32_t last = ntohl(words[3]);
  const bool is_known = words[0] == 0 && words[1] == 0 &&
                        (ntohl(words[2]) == 0xffff || (words[2] == 0 && last <= loopback_v6));
  return {is_known ? last : other_v6, ntohs(v6.sin6_port)};
}

SocketAddress Endpoint::to_address(int family) const {
  const sockaddr_storage storage = to_native(*this, family);
  return SocketAddress::from_native(reinterpret_cast<const sockaddr*>(&storage), size_of(family));
}

void Endpoint::store(int family, void* address, socklen_t* size) const {
  if (address != nullptr) {
    const sockaddr_storage storage = to_native(*this, family);
    std::memcpy(address, &storage, std::min(*size, size_of(family)));
    *size = size_of(family);
  }
}

}  // namespace cofuture::detail::simulated
