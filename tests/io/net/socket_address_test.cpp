#include <net/if.h>
#include <sys/un.h>

#include <cofuture/io/socket_address.hpp>
#include <map>
#include <sstream>
#include <stdexcept>
#include <string>

#include "support/catch.hpp"

namespace {

using Catch::Matchers::ContainsSubstring;
using cofuture::SocketAddress;
using Table = std::map<std::string, std::string>;

TEST_CASE("addresses parse as people type them, and print back", "[address]") {
  const Table table{
      {"127.0.0.1:80", "127.0.0.1:80"},
      {"0.0.0.0:0", "0.0.0.0:0"},
      {":8080", "0.0.0.0:8080"},
      {"localhost:80", "127.0.0.1:80"},
      {"LocalHost:65535", "127.0.0.1:65535"},
      {"[::1]:80", "[::1]:80"},
      {"[::]:0", "[::]:0"},
      {"[2001:DB8:0:0::1]:443", "[2001:db8::1]:443"},
      {"[::ffff:127.0.0.1]:1", "[::ffff:127.0.0.1]:1"},
      {"[fe80::1%7]:80", "[fe80::1%7]:80"},
      {"[fe80::1%lo]:80", "[fe80::1%" + std::to_string(::if_nametoindex("lo")) + "]:80"},
  };
  for (const auto& [text, printed] : table) {
    CAPTURE(text);
    const SocketAddress address(text);
    CHECK(address.to_string() == printed);
    CHECK(SocketAddress(printed) == address);
    CHECK(SocketAddress(address.host(), address.port()) == address);
    CHECK(SocketAddress::from_native(address.native(), address.native_size()) == address);
  }
}

TEST_CASE("a malformed address is quoted, with the reason", "[address]") {
  const Table table{
      {"", "host:port"},
      {"8080", "host:port"},
      {"127.0.0.1", "host:port"},
      {"[::1]", "host:port"},
      {"http://localhost:80", "URL"},
      {"::1:80", "brackets"},
      {"[::1:80", "brackets"},
      {"localhost:", "port must"},
      {"localhost:http", "port must"},
      {"localhost:65536", "port must"},
      {"localhost:-1", "port must"},
      {"localhost:+1", "port must"},
      {"localhost:80 ", "port must"},
      {" localhost:80", "IP address"},
      {"example.invalid:80", "resolve"},
      {"127.1:80", "IP address"},
      {"127.0.0.256:80", "IP address"},
      {"127.0.0.010:80", "IP address"},
      {"[127.0.0.1]:80", "IP address"},
      {"[]:80", "IP address"},
      {"[fe80::1%]:80", "interface"},
      {"[fe80::1%no-such-one]:80", "interface"},
  };
  for (const auto& [text, reason] : table) {
    CAPTURE(text);
    CHECK_THROWS_AS(SocketAddress(text), std::invalid_argument);
    CHECK_THROWS_WITH(SocketAddress(text),
                      ContainsSubstring('"' + text + '"') && ContainsSubstring(reason));
  }
}

TEST_CASE("hidden characters in an address are refused and shown", "[address]") {
  using namespace std::string_view_literals;
  CHECK_THROWS_WITH(SocketAddress("127.0.0.1\0x:80"sv), ContainsSubstring("127.0.0.1\\x00x:80"));
  CHECK_THROWS_WITH(SocketAddress("127.0.0.1:80\r"), ContainsSubstring("80\\x0d"));
  CHECK_THROWS_AS(SocketAddress(static_cast<const char*>(nullptr)), std::invalid_argument);
}

TEST_CASE("addresses differ by family, host, port and scope", "[address]") {
  const SocketAddress address("[fe80::1%1]:80");
  CHECK(address.is_ipv6());
  CHECK(address != SocketAddress("[fe80::2%1]:80"));
  CHECK(address != SocketAddress("[fe80::1%2]:80"));
  CHECK(address != SocketAddress("[fe80::1%1]:81"));
  CHECK(SocketAddress("127.0.0.1:1") != SocketAddress("127.0.0.2:1"));
  CHECK(SocketAddress() != SocketAddress("[::]:0"));
  CHECK((std::ostringstream() << SocketAddress()).str() == "0.0.0.0:0");
}

TEST_CASE("only a whole IP address is taken from native form", "[address]") {
  const SocketAddress address("[::1]:80");
  CHECK_THROWS_AS(SocketAddress::from_native(address.native(), sizeof(sockaddr_in)),
                  std::invalid_argument);
  sockaddr_un local{};
  local.sun_family = AF_UNIX;
  CHECK_THROWS_AS(SocketAddress::from_native(reinterpret_cast<sockaddr*>(&local), sizeof local),
                  std::invalid_argument);
}

}  // namespace
