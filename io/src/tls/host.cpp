#include "tls/host.hpp"

#include <arpa/inet.h>

#include <algorithm>
#include <cofuture/io/detail/base/quote.hpp>
#include <cstddef>
#include <stdexcept>

namespace cofuture::detail {
namespace {

constexpr std::size_t longest_host = 255;

/// Says what is wrong with `host`, or returns null if nothing is.
const char* fault_of(const std::string& host) {
  // To OpenSSL an empty name means "check none", and a leading dot "any subdomain".
  if (host.empty()) {
    return "it is empty";
  }
  if (host.front() == '.') {
    return "it starts with a dot";
  }
  if (host.size() > longest_host) {
    return "it is too long";
  }
  if (host.find('/') != std::string::npos) {
    return "give only the host, not a URL or a path";
  }
  if (std::ranges::any_of(host, [](unsigned char c) { return c <= ' ' || c == 0x7f; })) {
    return "it has a space or a control character";
  }
  if (std::ranges::any_of(host, [](unsigned char c) { return c > 0x7f; })) {
    return "write an international name in ASCII, as punycode with \"xn--\"";
  }
  return nullptr;
}

}  // namespace

/// Checks the host, and then strips what a certificate would not contain.
std::string host_to_verify(std::string host) {
  if (const char* fault = fault_of(host)) {
    throw std::invalid_argument("cofuture: TLS needs the server's name or IP address, not " +
                                quote(host) + ": " + fault);
  }
  std::string address = host;
  if (address.starts_with('[') && address.ends_with(']')) {
    address = address.substr(1, address.size() - 2);
  }
  address.resize(std::min(address.find('%'), address.size()));
  if (in6_addr parsed{}; ::inet_pton(AF_INET6, address.c_str(), &parsed) == 1) {
    return address;
  }
  if (host.ends_with('.')) {
    host.pop_back();
  }
  return host;
}

}  // namespace cofuture::detail
