// FutureTask as plain threads use it.
#include <chrono>
#include <thread>
#include <utility>
#include <vector>

#include <cofuture/cofuture.hpp>

#include "cases/harness.hpp"

namespace bench {
namespace {

using cofuture::FutureTask;
using cofuture::Runtime;

void create_run_get(benchmark::State& state) {
  const Count size = batch_size(1'000'000);
  become_multithreaded();
  measure(state, size, [size] {
    Count sum = 0;
    for (Count i = 0; i < size; ++i) {
      const FutureTask<Count> task([i] { return i; });
      task.run();
      sum += task.get();
    }
    require_sum(sum, size);
  });
}
BENCHMARK(create_run_get)->Apply(in_batches);

void submit_one_at_a_time(benchmark::State& state, Count size, std::chrono::milliseconds pause) {
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] {
    Count sum = 0;
    for (Count i = 0; i < size; ++i) {
      std::this_thread::sleep_for(pause);
      sum += runtime.submit([i] { return i; }).get();
    }
    require_sum(sum, size);
  });
}

void submit_get(benchmark::State& state) { submit_one_at_a_time(state, batch_size(10'000), {}); }
BENCHMARK(submit_get)->Apply(in_batches);

// Threads go to sleep between these calls, so `cpu_ns` shows what their spinning costs.
void submit_paced(benchmark::State& state) { submit_one_at_a_time(state, batch_size(100), pace); }
BENCHMARK(submit_paced)->Apply(in_batches);

void submit_many(benchmark::State& state) {
  const Count size = batch_size(1'000'000);
  Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] {
    std::vector<FutureTask<Count>> futures;
    futures.reserve(size);
    for (Count i = 0; i < size; ++i) {
      futures.push_back(runtime.submit([i] { return i; }));
    }
    Count sum = 0;
    for (auto& future : futures) {
      sum += std::move(future).get();
    }
    require_sum(sum, size);
  });
}
BENCHMARK(submit_many)->Apply(in_batches);

}  // namespace
}  // namespace bench
