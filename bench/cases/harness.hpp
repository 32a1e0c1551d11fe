// How a case is sized and timed. One iteration is a batch of many operations.
//
// scripts/bench gives both sides of a workload the same work through COFUTURE_BENCH_SIZE,
// COFUTURE_BENCH_BATCHES and COFUTURE_BENCH_WORKERS. Without them each case has its own default.
#pragma once

#include <benchmark/benchmark.h>

#include <functional>

#include "common/workloads.hpp"

namespace bench {

/// The size of a batch: `fallback`, unless the environment names one.
Count batch_size(Count fallback);

/// The number of workers: two, unless the environment names another.
unsigned worker_count();

/// Runs `batch` once to warm up, then times it. The cost of one of its `operations` goes in the
/// counters `ns` (elapsed) and `cpu_ns` (all threads).
void measure(benchmark::State& state, Count operations, const std::function<void()>& batch);

/// For `BENCHMARK(name)->Apply(in_batches)`.
void in_batches(benchmark::internal::Benchmark* registration);

}  // namespace bench
