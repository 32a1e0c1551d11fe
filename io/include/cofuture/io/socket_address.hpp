#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture {

/// An IPv4 or IPv6 address and a port. Making one never looks a name up: see resolve().
class SocketAddress {
 public:
  /// 0.0.0.0:0
  SocketAddress() noexcept;

  /// Parses `127.0.0.1:80`, `[::1]:80`, `[fe80::1%eth0]:80`, `localhost:80` (127.0.0.1) or `:8080`
  /// (0.0.0.0). Anything else is a std::invalid_argument that quotes the text.
  SocketAddress(std::string_view text);
  SocketAddress(const std::string& text) : SocketAddress(std::string_view(text)) {}
  SocketAddress(const char* text) : SocketAddress(std::string_view(text != nullptr ? text : "")) {}

  /// `host` is as above, with or without the brackets.
  SocketAddress(std::string_view host, std::uint16_t port);

  /// The same, but empty if `host` is not such an address, as when it is a name to look up.
  static std::optional<SocketAddress> try_parse(std::string_view host, std::uint16_t port);

  /// Copies what the kernel gave. Another family than AF_INET or AF_INET6, or too small a size, is
  /// a std::invalid_argument.
  static SocketAddress from_native(const sockaddr* address, socklen_t size);

  /// AF_INET or AF_INET6.
  int family() const noexcept { return storage_.any.sa_family; }
  bool is_ipv4() const noexcept { return family() == AF_INET; }
  bool is_ipv6() const noexcept { return family() == AF_INET6; }

  std::uint16_t port() const noexcept;

  /// The address alone, with its scope if it has one, and with no brackets.
  std::string host() const;

  /// Text that parses back to an equal address.
  std::string to_string() const;

  const sockaddr* native() const noexcept { return &storage_.any; }
  socklen_t native_size() const noexcept {
    return is_ipv4() ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
  }

  /// Compares family, address, port and scope.
  bool operator==(const SocketAddress& other) const noexcept;

 private:
  union Storage {
    sockaddr_in6 v6;  // First, as the largest, so that `{}` clears every byte.
    sockaddr_in v4;
    sockaddr any;
  } storage_{};
};

std::ostream& operator<<(std::ostream& out, const SocketAddress& address);

}  // namespace cofuture
