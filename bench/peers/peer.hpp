// The command line and the stopwatch of the C++ peers.
#pragma once

#include <chrono>
#include <concepts>
#include <cstdio>
#include <ctime>
#include <string_view>

#include "common/workloads.hpp"

namespace bench {

inline constexpr int peer_threads = 2;

struct Request {
  std::string_view workload;
  Count size;
  Count batches;
};

inline Request parse_request(int argc, char** argv) {
  require(argc == 4, "usage: WORKLOAD SIZE BATCHES");
  const Request request{argv[1], parse_count(argv[2]), parse_count(argv[3])};
  require(request.size > 0 && request.batches > 0, "SIZE and BATCHES must be positive");
  return request;
}

/// Runs `batch` once to warm up, then times it and prints the cost of one of its `operations`.
void measure(const Request& request, Count operations, std::invocable auto batch) {
  batch();
  const std::clock_t cpu_before = std::clock();
  const auto start = std::chrono::steady_clock::now();
  for (Count i = 0; i < request.batches; ++i) {
    batch();
  }
  const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
  const double cpu = 1e9 * static_cast<double>(std::clock() - cpu_before) / CLOCKS_PER_SEC;
  const auto total = static_cast<double>(operations * request.batches);
  std::printf("{\"ns\": %f, \"cpu_ns\": %f}\n", elapsed.count() / total, cpu / total);
}

}  // namespace bench
