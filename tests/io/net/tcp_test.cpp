#include <fcntl.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <cofuture/io/stream.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <cofuture/task/when_all.hpp>
#include <string>
#include <vector>

#include "io/support/connections.hpp"
#include "io/support/each_network.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::accept_one;
using support::check_failure;
using support::check_system_failure;
using support::Link;
using support::on_each_connection;
using support::open_link;
using support::Peer;
using support::rest_of;

static_assert(Stream<TcpStream>);

Task<TcpStream> connect_to(SocketAddress server) { co_return co_await TcpStream::connect(server); }
Task<> write_all_of(TcpStream& stream, std::string bytes) { co_await stream.write_all(bytes); }

Task<std::string> read_exactly(TcpStream& stream, std::size_t count) {
  std::string bytes(count, '\0');
  co_await stream.read_exact(bytes);
  co_return bytes;
}

int option_of(int fd, int level, int option) {
  int value = -1;
  socklen_t size = sizeof value;
  REQUIRE(::getsockopt(fd, level, option, &value, &size) == 0);
  return value;
}

void check_flags(int fd) {
  CHECK((::fcntl(fd, F_GETFL) & O_NONBLOCK) != 0);
  CHECK(::fcntl(fd, F_GETFD) == FD_CLOEXEC);
}

}  // namespace

TEST_CASE("TCP echoes a long stream while it reads and writes at once") {
  const std::string text = GENERATE("127.0.0.1:0", "[::1]:0");
  if (SocketAddress(text).is_ipv6() && !support::has_ipv6()) {
    WARN("this system has no IPv6");
    return;
  }
  Runtime runtime({.workers = 2});
  TcpListener listener = TcpListener::bind(text);
  TcpStream client = runtime.block_on(connect_to(listener.local_address()));
  TcpStream server = runtime.block_on(accept_one(listener));
  CHECK(client.peer_address() == listener.local_address());
  CHECK(server.peer_address() == client.local_address());
  CHECK(server.local_address() == listener.local_address());
  for (const int fd : {listener.native_handle(), client.native_handle(), server.native_handle()}) {
    check_flags(fd);
  }

  const std::string sent = support::pattern(3'000'000);
  auto served = runtime.spawn(support::echo(std::move(server)));
  const auto both =
      runtime.block_on(when_all(write_all_of(client, sent), read_exactly(client, sent.size())));
  CHECK((std::get<1>(both) == sent));

  client.shutdown_write();
  served.get();
  CHECK(runtime.block_on(support::read_some(client, 1)).empty());
}

TEST_CASE("a half-closed TCP stream still reads") {
  on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    stream.shutdown_write();
    const std::string nothing = co_await rest_of(peer);
    CHECK(nothing.empty());
    co_await peer.write_all("late");
    const std::string late = co_await read_exactly(stream, 4);
    CHECK(late == "late");
    co_await check_failure(stream.write_all("x"), std::errc::broken_pipe,
                           "write " + stream.peer_address().to_string());
  });
}

TEST_CASE("empty TCP transfers end at once and a literal goes without its NUL") {
  on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    std::size_t count = co_await stream.read(MutableBuffer());
    co_await stream.read_exact(MutableBuffer());
    count += co_await stream.write("");
    co_await stream.write_all("");
    co_await stream.write_all("", "");
    count += co_await stream.write("a");
    CHECK(count == 1);
    stream.close();
    const std::string bytes = co_await rest_of(peer);
    CHECK(bytes == "a");
  });
}

TEST_CASE("a vectored TCP write sends every piece in order") {
  std::vector<std::string> pieces;
  std::string expected = "head:body!";
  for (std::size_t index = 0; index < 2500; ++index) {  // More than one call can take.
    expected += pieces.emplace_back(support::pattern(index * 7 % 900));
  }
  on_each_connection([&](TcpStream& stream, TcpStream& peer) -> Task<> {
    const std::size_t filler = co_await support::fill(stream);  // To force short writes.
    const auto received = spawn(read_exactly(peer, filler + expected.size()));
    const std::string body = "body";
    co_await stream.write_all("head:", body, std::string_view("!"));
    co_await stream.write_all(pieces);
    const std::string bytes = co_await received;
    CHECK((bytes.substr(filler) == expected));
  });
}

TEST_CASE("read_exact says how far it got when the stream ends") {
  on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    co_await peer.write_all("abc");
    peer.close();
    co_await check_failure(read_exactly(stream, 5), std::errc::no_message,
                           "ended after 3 of 5 bytes");
  });
}

TEST_CASE("a reset is an error that names the peer and raises no signal") {
  on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    const auto reading = spawn(support::read_some(stream, 1));
    co_await support::let_others_wait();
    support::reset(peer);
    co_await check_failure(reading, std::errc::connection_reset,
                           "read " + stream.peer_address().to_string());
    co_await check_failure(stream.write_all("x"), std::errc::broken_pipe, "write 127.0.0.1:");
    CHECK_NOTHROW(stream.shutdown_write());
  });
}

TEST_CASE("as_result gives the value or the code of a TCP call") {
  on_each_connection([](TcpStream& stream, TcpStream& peer) -> Task<> {
    co_await peer.write_all("a");
    char buffer[8];
    const Result<std::size_t> read = co_await as_result(stream.read(buffer));
    CHECK(*read == 1);
    const Result<> written = co_await as_result(stream.write_all("x"));
    CHECK(!written.error());
    stream.close();
    const Result<> refused = co_await as_result(stream.read_exact(buffer));
    CHECK(refused.error() == std::errc::bad_file_descriptor);
  });
}

TEST_CASE("a refused connection names the address and leaves no descriptor") {
  on_each_connection([](TcpStream& held, TcpStream& /*peer*/) -> Task<> {
    const SocketAddress deaf =
        held.local_address();  // Its port is ours, and nothing listens there.
    const std::size_t before = support::count_descriptors();
    co_await check_failure(connect_to(deaf), std::errc::connection_refused,
                           "connect " + deaf.to_string());
    CHECK(support::count_descriptors() == before);
    const TcpStream next = co_await connect_to(held.peer_address());
    CHECK(next.is_open());
  });
}

// The kernel walks through its ports, and comes to the target's own every few thousand attempts.
TEST_CASE("a client that keeps trying a closed port never connects to itself", "[whole-suite]") {
  Runtime({.workers = 1}).block_on([]() -> Task<> {
    const TcpListener listener = TcpListener::bind("127.0.0.1:0");
    const TcpStream held = co_await connect_to(listener.local_address());
    const SocketAddress deaf = held.local_address();
    int refusals = 0;
    for (; refusals < 40'000; ++refusals) {
      const Result<TcpStream> result = co_await as_result(TcpStream::connect(deaf));
      if (result.error() != std::errc::connection_refused) {
        break;
      }
    }
    CHECK(refusals == 40'000);
  });
}

TEST_CASE("bind refuses a port in use and bad arguments") {
  support::on_each_network([]() -> Task<> {
    const TcpListener first = TcpListener::bind("localhost:0");
    const SocketAddress address = first.local_address();
    CHECK(address.port() != 0);
    const std::size_t before = support::count_descriptors();
    check_system_failure([&] { TcpListener::bind(address); }, std::errc::address_in_use,
                         "bind " + address.to_string());
    CHECK_THROWS_AS(TcpListener::bind("127.0.0.1"), std::invalid_argument);
    CHECK_THROWS_AS(TcpListener::bind(address, {.backlog = -1}), std::invalid_argument);
    CHECK(support::count_descriptors() == before);
    co_return;
  });
}

TEST_CASE("listeners share a port or restart on it") {
  TcpListener first = TcpListener::bind("127.0.0.1:0", {.backlog = 7, .reuse_port = true});
  const SocketAddress address = first.local_address();
  CHECK(TcpListener::bind(address, {.reuse_port = true}).local_address() == address);

  tcp_info info{};
  socklen_t size = sizeof info;
  REQUIRE(::getsockopt(first.native_handle(), IPPROTO_TCP, TCP_INFO, &info, &size) == 0);
  CHECK(info.tcpi_sacked == 7);  // Where a listener reports its backlog.

  Runtime runtime({.workers = 1});
  const Peer peer(address);
  runtime.block_on(accept_one(first)).close();
  first.close();
  CHECK(TcpListener::bind(address).is_open());
}

TEST_CASE("a dual-stack listener takes IPv4 connections") {
  if (!support::has_ipv6()) {
    WARN("this system has no IPv6");
    return;
  }
  // The mapped form of the loopback address, so that the test listens on no outside interface.
  const SocketAddress mapped("[::ffff:127.0.0.1]:0");
  Runtime runtime({.workers = 1});
  TcpListener listener = TcpListener::bind(mapped);
  const Peer peer(SocketAddress("127.0.0.1", listener.local_address().port()));
  CHECK(runtime.block_on(accept_one(listener)).peer_address().host() == "::ffff:127.0.0.1");
  check_system_failure([&] { TcpListener::bind(mapped, {.dual_stack = false}); },
                       std::errc::invalid_argument, "bind");
}

TEST_CASE("TCP options reach the socket") {
  Link link = open_link();
  const int fd = link.stream.native_handle();
  for (const bool on : {true, false}) {
    link.stream.set_no_delay(on);
    link.stream.set_keep_alive(on);
    CHECK(option_of(fd, IPPROTO_TCP, TCP_NODELAY) == int{on});
    CHECK(option_of(fd, SOL_SOCKET, SO_KEEPALIVE) == int{on});
  }
  link.stream.set_keep_alive({.idle = 30s, .interval = 5s, .probes = 3});
  CHECK(option_of(fd, SOL_SOCKET, SO_KEEPALIVE) == 1);
  CHECK(option_of(fd, IPPROTO_TCP, TCP_KEEPIDLE) == 30);
  CHECK(option_of(fd, IPPROTO_TCP, TCP_KEEPINTVL) == 5);
  CHECK(option_of(fd, IPPROTO_TCP, TCP_KEEPCNT) == 3);
  check_system_failure([&] { link.stream.set_keep_alive({.idle = -1s}); },
                       std::errc::invalid_argument, "set_keep_alive");
}

TEST_CASE("TCP sockets are released and adopted") {
  Runtime runtime({.workers = 1});
  TcpListener original = TcpListener::bind("127.0.0.1:0");
  TcpListener listener = TcpListener::adopt(original.release());
  CHECK(!original.is_open());
  CHECK(listener.local_address() == original.local_address());

  TcpStream client = TcpStream::adopt(Peer(listener.local_address()).release());
  check_flags(client.native_handle());
  TcpStream server = runtime.block_on(accept_one(listener));
  auto reading = runtime.spawn(support::read_some(server, 8));
  support::wait_for_operations(runtime, 1);
  check_system_failure([&] { (void)server.release(); }, std::errc::device_or_resource_busy,
                       "in use");

  const int fd = client.release();
  client = TcpStream();
  CHECK(::write(fd, "raw", 3) == 3);
  CHECK(reading.get() == "raw");
  ::close(fd);
}

TEST_CASE("adopt refuses the wrong kind of descriptor and leaves it open") {
  const TcpListener listener = TcpListener::bind("127.0.0.1:0");
  const Peer peer(listener.local_address());
  const int datagrams = ::socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  check_system_failure([] { TcpStream::adopt(-1); }, std::errc::bad_file_descriptor, "adopt");
  check_system_failure([&] { TcpStream::adopt(datagrams); }, std::errc::wrong_protocol_type,
                       "not a TCP socket");
  check_system_failure([&] { TcpStream::adopt(listener.native_handle()); },
                       std::errc::not_connected, "adopt");
  check_system_failure([&] { TcpListener::adopt(peer.fd()); }, std::errc::invalid_argument,
                       "not listening");
  CHECK((::fcntl(peer.fd(), F_GETFL) & O_NONBLOCK) == 0);
  CHECK(::close(datagrams) == 0);
}

TEST_CASE("I/O outside a runtime is a logic error") {
  Link link = open_link();
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  CHECK_THROWS_AS(sync_wait(support::read_some(link.stream, 1)), std::logic_error);
  CHECK_THROWS_AS(sync_wait(write_all_of(link.stream, "x")), std::logic_error);
  CHECK_THROWS_AS(sync_wait(accept_one(listener)), std::logic_error);
  CHECK_THROWS_WITH(sync_wait(connect_to(listener.local_address())),
                    Catch::Matchers::ContainsSubstring("outside a runtime"));
}
