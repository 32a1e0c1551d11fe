#include "io/support/each_network.hpp"

#include <cofuture/cofuture.hpp>
#include <cofuture/sim.hpp>

#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace support {

using namespace cofuture;
using namespace std::chrono_literals;

void on_each_network(const std::function<Task<>()>& test) {
  Runtime({.workers = 1}).block_on(test());
  sim::explore(10, [&](sim::World& world) {
    INFO("in the world of seed " << world.seed());
    world.client("here", test);
    world.run();
  });
}

void on_each_connection(const std::function<Task<>(TcpStream&, TcpStream&)>& test) {
  on_each_network([&]() -> Task<> {
    TcpListener listener = TcpListener::bind("127.0.0.1:0");
    TcpStream client = co_await TcpStream::connect(listener.local_address());
    TcpStream server = co_await listener.accept();
    CHECK(client.peer_address() == listener.local_address());
    CHECK(server.peer_address() == client.local_address());
    CHECK(server.local_address() == listener.local_address());
    co_await test(client, server);
  });
}

Task<std::string> rest_of(TcpStream& stream) {
  std::string bytes;
  for (std::string piece(50'000, '?');;) {
    const auto count = co_await as_result(stream.read(piece));
    if (!count || *count == 0) {
      co_return count ? bytes : bytes + '[' + count.error().message() + ']';
    }
    bytes.append(piece, 0, *count);
  }
}

Task<std::size_t> fill(TcpStream& stream) {
  const std::string piece(1 << 20, 'x');
  std::size_t taken = 0;
  while (const auto count = co_await as_result(timeout(20ms, stream.write(piece)))) {
    taken += *count;
    REQUIRE(taken < 100'000'000);
  }
  co_return taken;
}

void reset(TcpStream& stream) { detail::SocketControl(stream).reset(); }

Task<> check_task_failure(Task<> task, std::errc code, std::string text) {
  const Result<> result = co_await as_result(task);
  check_system_failure([&] { result.value(); }, code, text);
}

}  // namespace support
