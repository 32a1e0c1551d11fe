#include <arpa/inet.h>
#include <net/if.h>
#include <strings.h>

#include <array>
#include <charconv>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/socket_address.hpp>
#include <concepts>
#include <cstring>
#include <ostream>
#include <stdexcept>

namespace cofuture {
namespace {

constexpr std::string_view bad_host =
    "the host must be an IP address or localhost; to look a name up, use resolve(host, port) or "
    "TcpStream::connect(host, port)";

[[noreturn]] void reject(std::string_view text, std::string_view reason) {
  throw std::invalid_argument("invalid socket address " + detail::quote(text) + ": " +
                              std::string(reason));
}

template <std::unsigned_integral Number>
std::optional<Number> parse_number(std::string_view text) {
  Number number = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  const bool whole = stop == text.data() + text.size();
  return error == std::errc() && whole ? std::optional(number) : std::nullopt;
}

/// Parses the scope of an IPv6 address, which is an interface's number or its name.
std::optional<std::uint32_t> parse_scope(const std::string& text) {
  if (const auto number = parse_number<std::uint32_t>(text)) {
    return number;
  }
  const unsigned index = ::if_nametoindex(text.c_str());
  return index != 0 ? std::optional(index) : std::nullopt;
}

/// Parses an IPv6 address that has no brackets, and may have a scope after a `%`.
std::optional<SocketAddress> parse_ipv6(const std::string& host, std::uint16_t port) {
  sockaddr_in6 address{};
  address.sin6_family = AF_INET6;
  address.sin6_port = htons(port);
  const std::size_t percent = host.find('%');
  if (::inet_pton(AF_INET6, host.substr(0, percent).c_str(), &address.sin6_addr) != 1) {
    return std::nullopt;
  }
  if (percent != std::string::npos) {
    const auto scope = parse_scope(host.substr(percent + 1));
    if (!scope) {
      return std::nullopt;
    }
    address.sin6_scope_id = *scope;
  }
  return SocketAddress::from_native(reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

std::optional<SocketAddress> parse_ipv4(const std::string& host, std::uint16_t port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  if (::strcasecmp(host.c_str(), "localhost") == 0) {
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  } else if (!host.empty() && ::inet_pton(AF_INET, host.c_str(), &address.sin_addr) != 1) {
    return std::nullopt;
  }
  return SocketAddress::from_native(reinterpret_cast<const sockaddr*>(&address), sizeof address);
}

bool is_bracketed(std::string_view host) { return host.starts_with('[') && host.ends_with(']'); }

SocketAddress parse_host(std::string_view host, std::uint16_t port, std::string_view whole) {
  if (const auto address = SocketAddress::try_parse(host, port)) {
    return *address;
  }
  const std::size_t percent = host.find('%');
  const std::size_t start = is_bracketed(host) ? 1 : 0;
  if (percent != std::string_view::npos &&
      parse_ipv6(std::string(host.substr(start, percent - start)), port)) {
    reject(whole, "what follows % must be the name or number of a network interface");
  }
  reject(whole, bad_host);
}

/// Parses "host:port", or throws an error that says what is wrong with the text.
SocketAddress parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || text.ends_with(']')) {
    reject(text, "expected host:port, such as 127.0.0.1:80, [::1]:80 or :8080");
  }
  if (text.find("://") != std::string_view::npos) {
    reject(text, "expected host:port, not a URL");
  }
  const std::string_view host = text.substr(0, colon);
  if (host.find(':') != std::string_view::npos && !is_bracketed(host)) {
    reject(text, "an IPv6 address needs brackets and a port, as in [::1]:80");
  }
  const auto port = parse_number<std::uint16_t>(text.substr(colon + 1));
  if (!port) {
    reject(text, "the port must be a number from 0 to 65535");
  }
  return parse_host(host, *port, text);
}

}  // namespace

SocketAddress::SocketAddress() noexcept { storage_.any.sa_family = AF_INET; }

SocketAddress::SocketAddress(std::string_view text) : SocketAddress(parse(text)) {}

SocketAddress::SocketAddress(std::string_view host, std::uint16_t port)
    : SocketAddress(parse_host(host, port, host)) {}

std::optional<SocketAddress> SocketAddress::try_parse(std::string_view host, std::uint16_t port) {
  if (host.find('\0') != std::string_view::npos) {  // The C library would stop reading there.
    return std::nullopt;
  }
  if (is_bracketed(host)) {
    return parse_ipv6(std::string(host.substr(1, host.size() - 2)), port);
  }
  const bool ipv6 = host.find(':') != std::string_view::npos;
  return ipv6 ? parse_ipv6(std::string(host), port) : parse_ipv4(std::string(host), port);
}

SocketAddress SocketAddress::from_native(const sockaddr* address, socklen_t size) {
  if (address != nullptr && size >= sizeof(sockaddr_in)) {
    SocketAddress copy;
    std::memcpy(&copy.storage_, address, sizeof(sa_family_t));
    if ((copy.is_ipv4() || copy.is_ipv6()) && size >= copy.native_size()) {
      std::memcpy(&copy.storage_, address, copy.native_size());
      return copy;
    }
  }
  throw std::invalid_argument("SocketAddress::from_native: not a whole IPv4 or IPv6 address");
}

std::uint16_t SocketAddress::port() const noexcept {
  return ntohs(is_ipv4() ? storage_.v4.sin_port : storage_.v6.sin6_port);
}

std::string SocketAddress::host() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (is_ipv4()) {
    return ::inet_ntop(AF_INET, &storage_.v4.sin_addr, text.data(), text.size());
  }
  const std::string address =
      ::inet_ntop(AF_INET6, &storage_.v6.sin6_addr, text.data(), text.size());
  const std::uint32_t scope = storage_.v6.sin6_scope_id;
  return scope == 0 ? address : address + '%' + std::to_string(scope);
}

std::string SocketAddress::to_string() const {
  return (is_ipv4() ? host() : '[' + host() + ']') + ':' + std::to_string(port());
}

bool SocketAddress::operator==(const SocketAddress& other) const noexcept {
  if (family() != other.family() || port() != other.port()) {
    return false;
  }
  if (is_ipv4()) {
    return storage_.v4.sin_addr.s_addr == other.storage_.v4.sin_addr.s_addr;
  }
  return storage_.v6.sin6_scope_id == other.storage_.v6.sin6_scope_id &&
         std::memcmp(&storage_.v6.sin6_addr, &other.storage_.v6.sin6_addr, sizeof(in6_addr)) == 0;
}

std::ostream& operator<<(std::ostream& out, const SocketAddress& address) {
  return out << address.to_string();
}

}  // namespace cofuture
