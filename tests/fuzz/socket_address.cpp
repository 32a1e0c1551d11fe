// Any text is an address that prints back to itself, or an invalid_argument that is safe to log.
#include <algorithm>
#include <cofuture/io/socket_address.hpp>
#include <optional>
#include <regex>
#include <stdexcept>
#include <string>

#include "fuzz.hpp"

using cofuture::SocketAddress;
using fuzz::require;

namespace {

std::optional<SocketAddress> parse(std::string_view text) {
  try {
    return SocketAddress(text);
  } catch (const std::invalid_argument& error) {
    const auto is_control = [](unsigned char code) { return code < 0x20 || code == 0x7f; };
    require(std::ranges::none_of(std::string_view(error.what()), is_control),
            "a message has no control character");
    return std::nullopt;
  }
}

/// The grammar, written independently. It is exact for IPv4, and gives only the outline of IPv6.
void compare_with_grammar(const std::string& text, const std::optional<SocketAddress>& address) {
  static const std::string octet = "(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])";
  static const std::regex grammar("(?:(" + octet + "(?:\\." + octet +
                                      "){3})|(localhost)|(\\[[0-9a-f:.]+(?:%[^\\0]+)?\\])|)"
                                      ":0*([0-9]{1,5})",
                                  std::regex::icase);
  std::smatch parts;
  if (!std::regex_match(text, parts, grammar) || std::stoi(parts[4]) > 65535) {
    require(!address, "text outside the grammar is refused");
  } else if (parts[3].matched) {
    require(!address || (address->is_ipv6() && address->port() == std::stoi(parts[4])),
            "brackets give IPv6 and the port");
  } else {
    const std::string unnamed = parts[2].matched ? "127.0.0.1" : "0.0.0.0";
    const std::string host = parts[1].matched ? parts[1].str() : unnamed;
    require(address && address->host() == host && address->port() == std::stoi(parts[4]),
            "IPv4 text gives its host and port");
  }
}

void check_round_trips(const SocketAddress& address) {
  require(parse(address.to_string()) == address, "an address prints back to itself");
  require(SocketAddress(address.host(), address.port()) == address, "its host and port remake it");
  require(SocketAddress::from_native(address.native(), address.native_size()) == address,
          "its native form remakes it");
}

}  // namespace

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string_view text = fuzz::as_text(data, size);
  const auto address = parse(text);
  compare_with_grammar(std::string(text), address);
  for (const auto& found : {address, SocketAddress::try_parse(text, 80)}) {
    if (found) {
      check_round_trips(*found);
    }
  }
  return 0;
}
