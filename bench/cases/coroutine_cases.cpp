// Awaiting, spawning, and a round trip over loopback, all on the workers.
#include <array>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using cofuture::FutureTask;
using cofuture::Runtime;
using cofuture::Task;
using cofuture::TcpListener;
using cofuture::TcpStream;

/// Times `batch`, whose operation `i` yields `i`.
void measure_sum(benchmark::State& state, Count size, Task<Count> (*batch)(Count)) {
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { require_sum(runtime.block_on(batch(size)), size); });
}

[[gnu::noinline]] Task<Count> identity(Count value) { co_return value; }

Task<Count> await_each(Count size) {
  Count sum = 0;
  for (Count i = 0; i < size; ++i) {
    sum += co_await identity(i);
  }
  co_return sum;
}

void await_task(benchmark::State& state) { measure_sum(state, batch_size(1'000'000), await_each); }
BENCHMARK(await_task)->Apply(in_batches);

Task<Count> spawn_each(Count size) {
  Count sum = 0;
  for (Count i = 0; i < size; ++i) {
    sum += co_await cofuture::spawn(identity(i));
  }
  co_return sum;
}

void spawn_await(benchmark::State& state) { measure_sum(state, batch_size(100'000), spawn_each); }
BENCHMARK(spawn_await)->Apply(in_batches);

Task<Count> spawn_all(Count size) {
  std::vector<FutureTask<Count>> futures;
  futures.reserve(size);
  for (Count i = 0; i < size; ++i) {
    futures.push_back(cofuture::spawn(identity(i)));
  }
  Count sum = 0;
  for (auto& slot : futures) {
    auto future = std::move(slot);  // Freed as it is awaited, like Tokio's handles.
    sum += co_await future;
  }
  co_return sum;
}

void spawn_many(benchmark::State& state) { measure_sum(state, batch_size(1'000'000), spawn_all); }
BENCHMARK(spawn_many)->Apply(in_batches);

using Message = std::array<unsigned char, 64>;

Task<void> echo_messages(TcpListener listener, Count size) {
  TcpStream stream = co_await listener.accept();
  stream.set_no_delay(true);
  Message message{};
  for (Count i = 0; i < size; ++i) {
    co_await stream.read_exact(message);
    co_await stream.write_all(message);
  }
}

Task<void> exchange_messages(Count size) {
  auto listener = TcpListener::bind("127.0.0.1:0");
  const auto address = listener.local_address();
  auto server = cofuture::spawn(echo_messages(std::move(listener), size));
  TcpStream stream = co_await TcpStream::connect(address);
  stream.set_no_delay(true);
  Message message{};
  Message reply{};
  for (Count i = 1; i <= size; ++i) {
    message.fill(static_cast<unsigned char>(i));
    co_await stream.write_all(message);
    co_await stream.read_exact(reply);
    require(reply == message, "the echo differs");
  }
  co_await server;
}

void echo_round_trip(benchmark::State& state) {
  const Count size = batch_size(10'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { runtime.block_on(exchange_messages(size)); });
}
BENCHMARK(echo_round_trip)->Apply(in_batches);

}  // namespace
}  // namespace bench
