#include <cofuture/io/udp.hpp>
#include <set>
#include <string>
#include <vector>

#include "connections.hpp"
#include "scratch.hpp"
#include "support/catch.hpp"
#include "system_failure.hpp"

namespace {

using namespace cofuture;
using support::check_system_failure;

struct Received {
  std::string bytes;
  Datagram datagram;
};

Task<Received> receive(UdpSocket& socket, std::size_t room = 65'535) {
  Received received;
  received.bytes.resize(room);
  received.datagram = co_await socket.receive(received.bytes);
  received.bytes.resize(received.datagram.size);
  co_return received;
}

Task<std::size_t> send_to(UdpSocket& socket, std::string bytes, SocketAddress to) {
  co_return co_await socket.send_to(bytes, to);
}

Task<std::size_t> send(UdpSocket& socket, std::string bytes) {
  co_return co_await socket.send(bytes);
}

struct UdpFixture {
  UdpSocket server = UdpSocket::bind("127.0.0.1:0");
  UdpSocket client = UdpSocket::bind("127.0.0.1:0");
  Runtime runtime{{.workers = 1}};

  void deliver(const std::string& bytes) {
    REQUIRE(runtime.block_on(send_to(client, bytes, server.local_address())) == bytes.size());
  }
};

TEST_CASE_METHOD(UdpFixture, "datagrams keep their bounds and name their sender", "[udp]") {
  if (GENERATE(false, true) && support::has_ipv6()) {
    server = UdpSocket::bind("[::1]:0");
    client = UdpSocket::bind("[::1]:0");
  }
  CHECK(support::closes_on_exec(server.native_handle()));
  const std::vector<std::string> messages{"one", "", support::pattern(60'000), "two"};
  for (const std::string& message : messages) {
    deliver(message);
  }
  for (const std::string& message : messages) {
    const Received received = runtime.block_on(receive(server));
    CHECK(received.bytes == message);
    CHECK(received.datagram.from == client.local_address());
    CHECK_FALSE(received.datagram.truncated);
  }
}

TEST_CASE_METHOD(UdpFixture, "a datagram that does not fit is marked", "[udp]") {
  for (const std::size_t room : {0U, 4U, 5U}) {
    deliver("12345");
    const Received received = runtime.block_on(receive(server, room));
    CHECK(received.bytes == std::string("12345", room));
    CHECK(received.datagram.truncated == (room < 5));
  }
}

TEST_CASE_METHOD(UdpFixture, "a connected socket hears only its peer", "[udp]") {
  UdpSocket peer = UdpSocket::bind("127.0.0.1:0");
  server.connect(peer.local_address());
  peer.connect(server.local_address());
  deliver("stranger");
  runtime.block_on(send(peer, "friend"));
  CHECK(runtime.block_on(receive(server)).bytes == "friend");
}

TEST_CASE_METHOD(UdpFixture, "several tasks receive, and an interrupted one takes nothing",
                 "[udp]") {
  const auto withdrawn = runtime.spawn(receive(server));
  const auto first = runtime.spawn(receive(server));
  const auto second = runtime.spawn(receive(server));
  support::wait_for_operations(runtime, 3);
  CHECK(support::interrupt(withdrawn));
  deliver("a");
  deliver("b");
  CHECK(std::set{first.get().bytes, second.get().bytes} == std::set<std::string>{"a", "b"});
}

TEST_CASE_METHOD(UdpFixture, "UDP errors name the call and the address", "[udp]") {
  const std::string address = server.local_address().to_string();
  check_system_failure([&] { UdpSocket::bind(address); }, std::errc::address_in_use,
                       "bind " + address);
  check_system_failure(
      [&] { runtime.block_on(send_to(client, std::string(70'000, 'x'), address)); },
      std::errc::message_size, "send_to " + address);
  check_system_failure([&] { runtime.block_on(send(server, "x")); },
                       std::errc::destination_address_required, "send " + address);

  const auto pending = runtime.spawn(receive(server));
  support::wait_for_operations(runtime, 1);
  server.close();
  check_system_failure([&] { pending.get(); }, std::errc::operation_canceled, "receive " + address);
}

TEST_CASE_METHOD(UdpFixture, "broadcast is an option", "[udp]") {
  const bool wanted = GENERATE(true, false);
  server.set_broadcast(wanted);
  int value = -1;
  socklen_t size = sizeof value;
  ::getsockopt(server.native_handle(), SOL_SOCKET, SO_BROADCAST, &value, &size);
  CHECK(value == (wanted ? 1 : 0));
}

}  // namespace
