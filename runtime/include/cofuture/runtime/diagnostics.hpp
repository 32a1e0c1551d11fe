/// @file
/// What a Runtime can tell about itself.
#pragma once

#include <chrono>
#include <cofuture/runtime/thread_pool_options.hpp>
#include <cstddef>
#include <cstdint>
#include <source_location>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

/// A task has held a worker, without suspending, for longer than the threshold.
struct StallReport {
  std::size_t worker = 0;
  std::string task;                 ///< Its name; empty if it has none.
  std::chrono::nanoseconds held{};  ///< So far.
  std::source_location resumed_at;  ///< The co_await or start that it ran on from.
  std::uint64_t suppressed = 0;     ///< Stalls that the rate limit left out since the last report.
};

/// One line, as the default handler prints it.
std::string to_string(const StallReport& report);

struct WorkerMetrics {
  std::size_t queued = 0;        ///< Jobs that are ready now.
  std::size_t timers = 0;        ///< Armed now.
  std::size_t io_in_flight = 0;  ///< Operations that have not completed.
  std::uint64_t jobs = 0;        ///< Times that it started or resumed a task.
  std::uint64_t steals = 0;      ///< Jobs that it took from other workers.
  std::uint64_t sleeps = 0;      ///< Times that it ran out of work and slept.
  std::uint64_t rescues = 0;     ///< Times that its work was taken over because a task hogged it.
  std::uint64_t stalls = 0;      ///< Times that a task held it past the stall threshold.
  std::chrono::nanoseconds busy{};
};

/// Each figure is exact at some moment during the call, but not all at the same one.
struct RuntimeMetrics {
  std::uint64_t spawned = 0;  ///< Coroutines; `pool` counts the callables.
  std::uint64_t alive = 0;
  std::uint64_t succeeded = 0;
  std::uint64_t failed = 0;
  std::uint64_t cancelled = 0;  ///< Or interrupted.
  std::vector<WorkerMetrics> workers;
  PoolMetrics pool;
  std::vector<std::pair<std::string, std::uint64_t>> alive_by_name;  ///< Named tasks, sorted.
};

/// The Prometheus text format, version 0.0.4.
std::string to_prometheus(const RuntimeMetrics& metrics);

}  // namespace cofuture
