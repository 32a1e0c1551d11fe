// Channels and fork-join.
#include <optional>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using cofuture::Channel;
using cofuture::Runtime;
using cofuture::Task;

Task<void> produce(Channel<Count>& items, Count size) {
  for (Count i = 0; i < size; ++i) {
    const bool sent = co_await items.send(i);
    require(sent, "the channel closed early");
  }
  items.close();
}

Task<Count> consume(Count size) {
  Channel<Count> items(1024);
  auto producer = cofuture::spawn(produce(items, size));
  Count sum = 0;
  for (;;) {
    const std::optional<Count> item = co_await items.receive();
    if (!item) {
      break;
    }
    sum += *item;
  }
  co_await producer;
  co_return sum;
}

void channel(benchmark::State& state) {
  const Count size = batch_size(1'000'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { require_sum(runtime.block_on(consume(size)), size); });
}
BENCHMARK(channel)->Apply(in_batches);

Task<Count> fork_fib(Count n) {
  if (n < 2) {
    co_return n;
  }
  const auto [left, right] = co_await cofuture::when_all(fork_fib(n - 1), fork_fib(n - 2));
  co_return left + right;
}

void fib(benchmark::State& state) {
  const Count n = batch_size(30);
  Runtime runtime({.workers = worker_count()});
  measure(state, fibonacci_forks(n),
          [&] { require(runtime.block_on(fork_fib(n)) == fibonacci(n), "fib is wrong"); });
}
BENCHMARK(fib)->Apply(in_batches);

}  // namespace
}  // namespace bench
