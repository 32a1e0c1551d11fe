#include "cases/harness.hpp"

#include <chrono>
#include <cstdlib>
#include <ctime>

namespace bench {
namespace {

Count setting(const char* name, Count fallback) {
  const char* text = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing here sets any.
  if (text == nullptr) {
    return fallback;
  }
  const Count value = parse_count(text);
  require(value > 0, "a COFUTURE_BENCH_ setting must be positive");
  return value;
}

}  // namespace

Count batch_size(Count fallback) { return setting("COFUTURE_BENCH_SIZE", fallback); }

unsigned worker_count() { return static_cast<unsigned>(setting("COFUTURE_BENCH_WORKERS", 2)); }

void measure(benchmark::State& state, Count operations, const std::function<void()>& batch) {
  batch();
  const std::clock_t cpu_before = std::clock();
  const auto start = std::chrono::steady_clock::now();
  while (state.KeepRunning()) {
    batch();
  }
  const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
  const double cpu = 1e9 * static_cast<double>(std::clock() - cpu_before) / CLOCKS_PER_SEC;
  const double total = static_cast<double>(operations) * static_cast<double>(state.iterations());
  state.counters["ns"] = elapsed.count() / total;
  state.counters["cpu_ns"] = cpu / total;
}

void in_batches(benchmark::internal::Benchmark* registration) {
  registration->UseRealTime()->Unit(benchmark::kMillisecond);
  if (const Count batches = setting("COFUTURE_BENCH_BATCHES", 0); batches > 0) {
    registration->Iterations(static_cast<benchmark::IterationCount>(batches));
  }
}

}  // namespace bench

BENCHMARK_MAIN();
