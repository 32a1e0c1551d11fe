// The habits of sockets, which the simulated network must share with the kernel.
#include <array>
#include <cofuture/cofuture.hpp>
#include <string>
#include <utility>
#include <vector>

#include "io/support/connections.hpp"
#include "io/support/each_network.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;
using support::on_each_connection;
using support::on_each_network;
using support::rest_of;

Task<std::error_code> write_until_it_fails(TcpStream& stream) {
  for (;;) {
    if (const auto written = co_await as_result(stream.write("x")); !written) {
      co_return written.error();
    }
    co_await sleep_for(1ms);
  }
}

TEST_CASE("any network carries a long stream whole, also once its sender has closed") {
  const std::string sent = support::pattern(400'000);
  on_each_connection([&](TcpStream& client, TcpStream& server) -> Task<> {
    const auto received = spawn(rest_of(server));
    co_await client.write_all("head", sent, "tail");
    client.close();
    const std::string bytes = co_await received;
    CHECK((bytes == "head" + sent + "tail"));
  });
}

TEST_CASE("any network holds a writer back until the peer reads") {
  on_each_connection([](TcpStream& client, TcpStream& server) -> Task<> {
    const std::size_t taken = co_await support::fill(client);
    client.shutdown_write();
    const std::string bytes = co_await rest_of(server);
    CHECK(bytes.size() == taken);
  });
}

TEST_CASE("on any network a half-closed stream still reads, and a peek takes nothing") {
  on_each_connection([](TcpStream& client, TcpStream& server) -> Task<> {
    client.shutdown_write();
    const std::string nothing = co_await rest_of(server);
    CHECK(nothing.empty());
    const auto written = co_await as_result(client.write("x"));
    CHECK(written.error() == std::errc::broken_pipe);
    co_await server.write_all("late");
    const auto closing = spawn(server.close_gracefully(1h));
    std::array<char, 1> first{};
    co_await client.peek(first);
    const std::string bytes = co_await rest_of(client);
    CHECK(first[0] + bytes == "llate");
    co_await closing;
  });
}

TEST_CASE("on any network a close with unread data is a reset, which is reported once") {
  on_each_connection([](TcpStream& client, TcpStream& server) -> Task<> {
    std::array<char, 1> byte{};
    co_await server.write_all("y");
    co_await client.peek(byte);
    co_await client.write_all("x");
    co_await server.peek(byte);
    server.close();
    const std::string bytes = co_await rest_of(client);
    CHECK(bytes == "y[Connection reset by peer]");
    const std::string more = co_await rest_of(client);
    CHECK(more.empty());
    const std::error_code error = co_await write_until_it_fails(client);
    CHECK(error == std::errc::broken_pipe);
  });
}

TEST_CASE("on any network a write to a closed peer succeeds, and a later one fails") {
  on_each_connection([](TcpStream& client, TcpStream& server) -> Task<> {
    server.close();
    co_await rest_of(client);
    co_await client.write("x");
    const std::error_code error = co_await write_until_it_fails(client);
    CHECK(error == std::errc::broken_pipe);
  });
}

TEST_CASE("on any network an interrupted read loses nothing, and a close ends a read") {
  on_each_connection([](TcpStream& client, TcpStream& server) -> Task<> {
    std::string four(4, '?');
    co_await client.write_all("ab");
    const auto early = co_await as_result(timeout(10ms, server.read_exact(four)));
    CHECK_FALSE(early);
    co_await client.write_all("cd");
    co_await server.read_exact(four);
    CHECK(four == "abcd");
    const auto reading = spawn(as_result(server.read(four)));
    co_await sleep_for(1ms);
    server.close();
    const auto cut = co_await reading;
    CHECK(cut.error() == std::errc::operation_canceled);
  });
}

TEST_CASE("on any network a port has one listener, whose close resets and then refuses clients") {
  on_each_network([]() -> Task<> {
    TcpListener listener = TcpListener::bind("127.0.0.1:0");
    const SocketAddress address = listener.local_address();
    CHECK_THROWS_WITH(TcpListener::bind(address), Catch::Matchers::EndsWith("already in use"));
    TcpStream unaccepted = TcpStream::adopt((co_await TcpStream::connect(address)).release());
    listener.close();
    const std::string bytes = co_await rest_of(unaccepted);
    CHECK(bytes == "[Connection reset by peer]");
    const auto refused = co_await as_result(TcpStream::connect(address));
    CHECK(refused.error() == std::errc::connection_refused);
  });
}

TEST_CASE("on any network datagrams keep their bounds and name their sender") {
  on_each_network([]() -> Task<> {
    UdpSocket one = UdpSocket::bind("127.0.0.1:0");
    UdpSocket other = UdpSocket::bind("127.0.0.1:0");
    std::string room(4, '?');
    const auto unaddressed = co_await as_result(one.send("x"));
    CHECK(unaddressed.error() == std::errc::destination_address_required);
    one.connect(other.local_address());
    co_await one.send("too long");
    const Datagram got = co_await other.receive(room);
    CHECK((got.size == 4 && got.truncated && got.from == one.local_address() && room == "too "));

    const std::array<ConstBuffer, 1> out{"abc"};
    const std::array<MutableBuffer, 1> in{room};
    co_await one.send_batch(out);
    const std::vector<Datagram> batch = co_await other.receive_batch(in);
    CHECK((batch.size() == 1 && batch[0].size == 3));

    const std::string huge(70'000, 'x');
    const auto oversized = co_await as_result(one.send(huge));
    CHECK(oversized.error() == std::errc::message_size);
    other.close();
    co_await one.send("x");
    const auto refused = co_await as_result(one.receive(room));
    CHECK(refused.error() == std::errc::connection_refused);
  });
}

}  // namespace
