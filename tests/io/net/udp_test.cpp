#include <cofuture/io/udp.hpp>
#include <cofuture/task/executor.hpp>
#include <functional>
#include <set>
#include <string>
#include <vector>

#include "io/support/connections.hpp"
#include "io/support/each_network.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::check_failure;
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

void on_each_pair(const std::function<Task<>(UdpSocket&, UdpSocket&)>& test,
                  const std::string& address = "127.0.0.1:0") {
  support::on_each_network([&]() -> Task<> {
    UdpSocket server = UdpSocket::bind(address);
    UdpSocket client = UdpSocket::bind(address);
    co_await test(server, client);
  });
}

Task<> deliver(UdpSocket& from, std::string bytes, const UdpSocket& to) {
  const std::size_t sent = co_await from.send_to(bytes, to.local_address());
  REQUIRE(sent == bytes.size());
}

TEST_CASE("datagrams keep their bounds and name their sender", "[udp]") {
  const std::vector<std::string> messages{"one", "", support::pattern(60'000), "two"};
  const auto test = [&](UdpSocket& server, UdpSocket& client) -> Task<> {
    for (const std::string& message : messages) {
      co_await deliver(client, message, server);
    }
    for (const std::string& message : messages) {
      const Received received = co_await receive(server);
      CHECK((received.bytes == message));
      CHECK(received.datagram.from == client.local_address());
      CHECK_FALSE(received.datagram.truncated);
    }
  };
  on_each_pair(test, GENERATE(false, true) && support::has_ipv6() ? "[::1]:0" : "127.0.0.1:0");
}

TEST_CASE("a datagram that does not fit is marked", "[udp]") {
  const std::size_t room = GENERATE(0U, 4U, 5U);
  on_each_pair([&](UdpSocket& server, UdpSocket& client) -> Task<> {
    co_await deliver(client, "12345", server);
    const Received received = co_await receive(server, room);
    CHECK(received.bytes == std::string("12345", room));
    CHECK(received.datagram.truncated == (room < 5));
  });
}

TEST_CASE("a connected socket hears only its peer", "[udp]") {
  on_each_pair([](UdpSocket& server, UdpSocket& client) -> Task<> {
    UdpSocket peer = UdpSocket::bind("127.0.0.1:0");
    server.connect(peer.local_address());
    peer.connect(server.local_address());
    co_await deliver(client, "stranger", server);
    co_await peer.send("friend");
    const Received received = co_await receive(server);
    CHECK(received.bytes == "friend");
  });
}

TEST_CASE("several tasks receive, and an interrupted one takes nothing", "[udp]") {
  on_each_pair([](UdpSocket& server, UdpSocket& client) -> Task<> {
    const auto withdrawn = spawn(receive(server));
    const auto first = spawn(receive(server));
    const auto second = spawn(receive(server));
    co_await support::let_others_wait();
    CHECK(withdrawn.cancel());
    co_await withdrawn.stopped();
    co_await deliver(client, "a", server);
    co_await deliver(client, "b", server);
    co_await first;
    co_await second;
    CHECK(std::set{first.get().bytes, second.get().bytes} == std::set<std::string>{"a", "b"});
  });
}

TEST_CASE("UDP errors name the call and the address", "[udp]") {
  on_each_pair([](UdpSocket& server, UdpSocket& client) -> Task<> {
    const std::string address = server.local_address().to_string();
    check_system_failure([&] { UdpSocket::bind(address); }, std::errc::address_in_use,
                         "bind " + address);
    co_await check_failure(deliver(client, std::string(70'000, 'x'), server),
                           std::errc::message_size, "send_to " + address);
    co_await check_failure(server.send("x"), std::errc::destination_address_required,
                           "send " + address);

    const auto pending = spawn(receive(server));
    co_await support::let_others_wait();
    server.close();
    co_await check_failure(pending, std::errc::operation_canceled, "receive " + address);
  });
}

TEST_CASE("a UDP socket closes on exec, and broadcast is an option", "[udp]") {
  UdpSocket server = UdpSocket::bind("127.0.0.1:0");
  CHECK(support::closes_on_exec(server.native_handle()));
  const bool wanted = GENERATE(true, false);
  server.set_broadcast(wanted);
  int value = -1;
  socklen_t size = sizeof value;
  ::getsockopt(server.native_handle(), SOL_SOCKET, SO_BROADCAST, &value, &size);
  CHECK(value == (wanted ? 1 : 0));
}

}  // namespace
