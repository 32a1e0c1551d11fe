// What a simulated world costs.
#include <chrono>
#include <string>

#include <cofuture/cofuture.hpp>
#include <cofuture/sim.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using cofuture::Task;
using cofuture::TcpStream;

Task<> echo(TcpStream stream) { co_await cofuture::copy(stream, stream); }

Task<> run_server() { co_await cofuture::serve(cofuture::TcpListener::bind(":7"), echo); }

/// Sends `count` requests, with a minute between them.
Task<> run_client(int count) {
  TcpStream stream = co_await TcpStream::connect("server", 7);
  std::string message(64, 'x');
  for (int sent = 0; sent < count; ++sent) {
    co_await cofuture::sleep_for(sent > 0 ? 1min : 0min);
    co_await stream.write_all(message);
    co_await stream.read_exact(message);
  }
}

void measure_worlds(benchmark::State& state, int requests) {
  const Count worlds = batch_size(1000);
  measure(state, worlds, [&] {
    cofuture::sim::explore(worlds, [&](cofuture::sim::World& world) {
      world.host("server", run_server);
      world.client("client", run_client(requests));
      world.run();
    });
  });
}

void world_of_one_request(benchmark::State& state) { measure_worlds(state, 1); }
BENCHMARK(world_of_one_request)->Apply(in_batches);

void world_of_an_hour(benchmark::State& state) { measure_worlds(state, 61); }
BENCHMARK(world_of_an_hour)->Apply(in_batches);

}  // namespace
}  // namespace bench
