// Awaiting and spawning, on the workers.
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using cofuture::FutureTask;
using cofuture::Runtime;
using cofuture::Task;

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

}  // namespace
}  // namespace bench
