// A TCP proxy. The two directions end separately, so a client that has finished sending still gets
// its answer, and a connection is idle only when both directions are idle.
#include <array>
#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <span>

#include "common/service.hpp"

namespace {

using cofuture::Task;
using cofuture::TcpStream;
using Clock = std::chrono::steady_clock;

const std::string usage = R"(usage: tcp_proxy --upstream ADDRESS [FLAG...]
Passes each connection on to another server.

  --upstream ADDRESS   that server, as in 127.0.0.1:6379
  --idle-ms N          closes a connection on which no byte moves for this long (default 60000))" +
                          example::service_usage;

/// When a byte last moved. The two directions may run on different workers.
using Activity = std::atomic<Clock::time_point>;

Task<> relay(TcpStream& from, TcpStream& to, Activity& activity) {
  std::array<char, 16384> buffer{};
  while (true) {
    const std::size_t count = co_await from.read(buffer);
    if (count == 0) {
      to.shutdown_write();
      co_return;
    }
    for (std::span left(buffer.data(), count); !left.empty();) {
      activity = Clock::now();
      const std::size_t written = co_await to.write(left);
      left = left.subspan(written);
    }
  }
}

Task<> until_idle(const Activity& activity, std::chrono::milliseconds idle) {
  while (Clock::now() < activity.load() + idle) {
    co_await cofuture::sleep_until(activity.load() + idle);
  }
}

Task<> proxy(TcpStream client, cofuture::SocketAddress upstream, std::chrono::milliseconds idle) {
  TcpStream server = co_await cofuture::timeout(idle, TcpStream::connect(upstream));
  client.set_no_delay();
  server.set_no_delay();
  Activity activity(Clock::now());
  // A failure in one direction interrupts the other. An idle timeout interrupts both.
  co_await cofuture::when_any(
      cofuture::when_all(relay(client, server, activity), relay(server, client, activity)),
      until_idle(activity, idle));
}

void run(example::Flags& flags) {
  const std::string address = flags.text("--upstream");
  const auto idle = example::milliseconds_flag(flags, "--idle-ms", 60'000);
  example::Service service(flags);
  if (address.empty()) {
    throw std::invalid_argument("--upstream is required");
  }
  const cofuture::SocketAddress upstream(address);
  service.run([=](TcpStream client) { return proxy(std::move(client), upstream, idle); });
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
