#include <poll.h>

#include <chrono>
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/timeout.hpp>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "io/support/connections.hpp"
#include "io/support/mock_resolver.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Addresses = std::vector<SocketAddress>;

bool has_arrival(const TcpListener& listener, int wait_ms = 0) {
  pollfd arrival{listener.native_handle(), POLLIN, 0};
  return ::poll(&arrival, 1, wait_ms) == 1;
}

/// A port that nothing else can take, and that refuses connections.
struct Refusing {
  explicit Refusing(const SocketAddress& where = "127.0.0.1:0")
      : listener(TcpListener::bind(where)), address(listener.local_address()) {
    // A listener that is shut down keeps a port only if it asked for it by number.
    listener.close();
    listener = TcpListener::bind(address);
    ::shutdown(listener.native_handle(), SHUT_RD);
  }

  TcpListener listener;
  SocketAddress address;
};

/// A listener whose backlog is full, so that the kernel does not answer.
struct Silent {
  Silent() { REQUIRE(has_arrival(listener, -1)); }

  TcpListener listener = TcpListener::bind("127.0.0.1:0", {.backlog = 0});
  SocketAddress address = listener.local_address();
  support::Peer filler{address};
};

struct NameFixture {
  TcpListener good = TcpListener::bind("127.0.0.1:0");
  Runtime runtime{{.workers = 2}};

  static support::MockResolver answer(const Addresses& addresses) {
    return support::MockResolver(
        [addresses](const std::string&, std::uint16_t) { return addresses; });
  }

  SocketAddress connect_to(const Addresses& addresses) {
    const auto mock = answer(addresses);
    return runtime.block_on(TcpStream::connect("service.test", 80)).peer_address();
  }
};

TEST_CASE_METHOD(NameFixture, "a host may be a name or an IP address", "[connect]") {
  const SocketAddress address = good.local_address();
  const auto mock = answer({address});
  for (const char* host : {"localhost", "127.0.0.1"}) {
    CHECK(runtime.block_on(TcpStream::connect(host, address.port())).peer_address() == address);
  }
  CHECK_THROWS_AS(runtime.block_on(TcpStream::connect("localhost:80", 80)), std::invalid_argument);
}

TEST_CASE_METHOD(NameFixture, "a refusing or silent address gives way to the next", "[connect]") {
  const Refusing refusing;
  const Silent silent;
  const std::size_t descriptors = support::count_descriptors();
  const SocketAddress address = good.local_address();
  CHECK(connect_to({refusing.address, refusing.address, address}) == address);
  CHECK(connect_to({silent.address, refusing.address, address, silent.address}) == address);
  CHECK(support::count_descriptors() == descriptors);
}

TEST_CASE_METHOD(NameFixture, "a slow address may still win after a later one fails", "[connect]") {
  Silent silent;
  const Refusing refusing;
  const auto mock = answer({silent.address, refusing.address});
  const auto connecting = runtime.spawn(TcpStream::connect("service.test", 80));
  CHECK_FALSE(connecting.wait_for(300ms));
  REQUIRE(::listen(silent.listener.native_handle(), 8) == 0);  // The kernel's retry finds room.
  CHECK(connecting.get().peer_address() == silent.address);
}

TEST_CASE_METHOD(NameFixture, "when every address fails, the error lists them", "[connect]") {
  const Refusing one;
  const Refusing two;
  Addresses addresses{one.address, two.address};
  std::string order = one.address.to_string() + ", ";
  std::optional<Refusing> other_family;
  if (support::has_ipv6()) {
    addresses.push_back(other_family.emplace("[::1]:0").address);
    order += addresses.back().to_string() + ", ";  // The families take turns.
  }
  support::check_system_failure(
      [&] { connect_to(addresses); }, std::errc::connection_refused,
      "connect \"service.test\" (tried " + order + two.address.to_string() + ")");
}

TEST_CASE_METHOD(NameFixture, "an interrupt ends every attempt", "[connect]") {
  const Silent silent;
  const std::size_t descriptors = support::count_descriptors();
  const auto mock = answer(Addresses(3, silent.address));
  const auto connecting = runtime.spawn(TcpStream::connect("service.test", 80));
  support::wait_for_operations(runtime, 3);
  CHECK(support::interrupt(connecting));
  CHECK(support::count_descriptors() == descriptors);
}

TEST_CASE("a stuck lookup holds up neither a timeout nor a shutdown", "[connect][resolve]") {
  const auto gate = std::make_shared<support::Gate>();
  const support::MockResolver mock([gate](const std::string&, std::uint16_t) {
    gate->pass();
    return Addresses();
  });
  FutureTask<TcpStream> abandoned;
  {
    Runtime runtime({.workers = 1});
    abandoned = runtime.spawn(TcpStream::connect("stuck.test", 80));
    gate->wait_for_arrivals();
    CHECK_THROWS_AS(runtime.block_on(timeout(5ms, TcpStream::connect("stuck.test", 80))),
                    TimeoutError);
  }
  CHECK(abandoned.is_cancelled());
  gate->open();
}

}  // namespace
