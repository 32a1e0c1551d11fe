#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <iosfwd>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture {

/// An IPv4 or IPv6 address and a port. Making a SocketAddress never looks a name up: see resolve().
///
/// ```cpp
/// void show_address() {
///   const cofuture::SocketAddress address("[::1]:8080");
///   std::cout << address.host() << " port " << address.port() << '\n';  // ::1 port 8080
/// }
/// ```
class SocketAddress {
 public:
  /// The address 0.0.0.0, with port 0.
  SocketAddress() noexcept;

  /// Parses `127.0.0.1:80`, `[::1]:80`, `[fe80::1%eth0]:80`, `localhost:80` (127.0.0.1) or `:8080`
  /// (0.0.0.0). Anything else is a std::invalid_argument that quotes the text.
  SocketAddress(std::string_view text);

  /// Parses a std::string, as the constructor from a std::string_view does.
  SocketAddress(const std::string& text) : SocketAddress(std::string_view(text)) {}

  /// Parses a C string, as the constructor from a std::string_view does.
  SocketAddress(const char* text) : SocketAddress(std::string_view(text != nullptr ? text : "")) {}

  /// Parses a host that is given apart from its port. An IPv6 address may have brackets or not.
  SocketAddress(std::string_view host, std::uint16_t port);

  /// Like the constructor from a host and a port, but returns std::nullopt if `host` is not an
  /// address. That is so for a name that has to be looked up.
  static std::optional<SocketAddress> try_parse(std::string_view host, std::uint16_t port);

  /// Copies an address that the kernel gave. Throws std::invalid_argument if the family is neither
  /// AF_INET nor AF_INET6, or if `size` is too small.
  static SocketAddress from_native(const sockaddr* address, socklen_t size);

  /// Returns AF_INET or AF_INET6.
  int family() const noexcept { return storage_.any.sa_family; }

  /// Whether the family is AF_INET.
  bool is_ipv4() const noexcept { return family() == AF_INET; }

  /// Whether the family is AF_INET6.
  bool is_ipv6() const noexcept { return family() == AF_INET6; }

  /// The port, in this machine's byte order.
  std::uint16_t port() const noexcept;

  /// The address alone, with its scope if it has one, and with no brackets.
  std::string host() const;

  /// Text that parses back to an equal address.
  std::string to_string() const;

  /// The address as system calls take it. The pointer is valid while this object lives.
  const sockaddr* native() const noexcept { return &storage_.any; }

  /// The size of the structure that native() points to.
  socklen_t native_size() const noexcept {
    return is_ipv4() ? sizeof(sockaddr_in) : sizeof(sockaddr_in6);
  }

  /// Compares family, address, port and scope.
  bool operator==(const SocketAddress& other) const noexcept;

 private:
  union Storage {
    sockaddr_in6 v6;  // The largest member comes first, so that `{}` clears every byte.
    sockaddr_in v4;
    sockaddr any;
  } storage_{};
};

/// Writes the text that SocketAddress::to_string() returns.
std::ostream& operator<<(std::ostream& out, const SocketAddress& address);

}  // namespace cofuture
