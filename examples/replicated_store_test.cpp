// A counter with a backup, tested with Catch2 through a partition and a crash. It is built into the
// tests; in your project, link it with Catch2's main() and cofuture::cofuture.
//
// The promise: once an addition is confirmed, both replicas have it, exactly once. An addition has
// a number, so a replica can ignore a repeat, and the primary confirms only after the backup has.
#if __has_include(<catch2/catch_all.hpp>)
#include <catch2/catch_all.hpp>
#else
#include <catch2/catch.hpp>
#endif

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cofuture/sim.hpp>
#include <set>
#include <string>

namespace {

using namespace std::chrono_literals;
using cofuture::Task;
using cofuture::TcpStream;
namespace sim = cofuture::sim;

constexpr std::uint16_t port = 7000;

/// What a replica has on its disk, which a crash leaves alone.
struct Disk {
  std::set<std::string> applied;
  int counter = 0;
};

Task<> send_addition(std::string host, std::string number) {
  TcpStream stream = co_await TcpStream::connect(host, port);
  co_await stream.write_all(number, "\n");
  std::string reply(2, '?');
  co_await stream.read_exact(reply);
}

/// Runs the primary, or without `backup` the backup.
Task<> run_replica(Disk& disk, std::string backup) {
  const auto handle = [&](TcpStream stream) -> Task<> {
    cofuture::BufferedReader reader(stream);
    const auto line = co_await reader.read_line();
    if (!line) {
      co_return;
    }
    const std::string& number = *line;
    if (!backup.empty()) {
      co_await cofuture::timeout(1s, send_addition(backup, number));
    }
    disk.counter += disk.applied.insert(number).second ? 1 : 0;
    co_await stream.write_all("ok");
  };
  // A connection that fails is simply dropped, and the client tries again.
  const cofuture::ServeOptions options{.on_error = [](const std::exception_ptr&) {}};
  co_await cofuture::serve(cofuture::TcpListener::bind("0.0.0.0:7000"), handle, options);
}

Task<> add_ten_times() {
  for (int number = 0; number < 10;) {
    const auto sent = co_await cofuture::as_result(
        cofuture::timeout(2s, send_addition("primary", std::to_string(number))));
    number += sent ? 1 : 0;
    co_await cofuture::sleep_for(sent ? 1ms : 500ms);
  }
}

TEST_CASE("each confirmed addition is on both replicas once, through a partition and a crash") {
  sim::explore(100, [](sim::World& world) {
    CAPTURE(world.seed());
    Disk primary;
    Disk backup;
    world.host("primary", [&] { return run_replica(primary, "backup"); });
    world.host("backup", [&] { return run_replica(backup, ""); });
    world.client("app", add_ten_times);

    const auto cut = 1ms * (sim::random() % 50);
    world.at(cut, [&] { world.partition("primary", "backup"); });
    world.at(cut + 3s, [&] { world.heal("primary", "backup"); });
    const auto crash = 1ms * (sim::random() % 4000);
    world.at(crash, [&] { world.crash("primary"); });
    world.at(crash + 1s, [&] { world.restart("primary"); });
    world.run();

    REQUIRE(primary.counter == 10);
    REQUIRE(backup.counter == 10);
  });
}

}  // namespace
