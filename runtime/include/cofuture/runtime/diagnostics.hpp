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

/// Says that a task has run on a worker, without suspending, for longer than
/// RuntimeOptions::stall_threshold.
///
/// ```cpp
/// void log_stalls(cofuture::RuntimeOptions& options) {
///   options.on_stall = [](const cofuture::StallReport& report) {
///     std::clog << cofuture::to_string(report) << '\n';
///   };
/// }
/// ```
struct StallReport {
  std::size_t worker = 0;           ///< The worker's index.
  std::string task;                 ///< The task's name; empty if it has none.
  std::chrono::nanoseconds held{};  ///< How long the task has run so far.
  std::source_location resumed_at;  ///< Where the task last started or resumed.
  std::uint64_t suppressed = 0;     ///< Stalls that the rate limit left out since the last report.
};

/// Describes a stall in one line, as the default handler prints it.
std::string to_string(const StallReport& report);

/// The counters of one worker.
///
/// ```cpp
/// void print_queues(const cofuture::Runtime& runtime) {
///   const cofuture::RuntimeMetrics metrics = runtime.metrics();
///   for (const cofuture::WorkerMetrics& worker : metrics.workers) {
///     std::cout << worker.queued << " jobs are ready\n";
///   }
/// }
/// ```
struct WorkerMetrics {
  std::size_t queued = 0;           ///< Jobs that are ready now.
  std::size_t timers = 0;           ///< Timers that are set now.
  std::size_t io_in_flight = 0;     ///< Operations that have not completed.
  std::uint64_t jobs = 0;           ///< Times that the worker started or resumed a task.
  std::uint64_t steals = 0;         ///< Jobs that it took from other workers.
  std::uint64_t sleeps = 0;         ///< Times that it ran out of work and slept.
  std::uint64_t rescues = 0;        ///< Times that its work was taken over because of a long job.
  std::uint64_t stalls = 0;         ///< Times that a task ran on it past the stall threshold.
  std::chrono::nanoseconds busy{};  ///< The time that it has spent running jobs.
};

/// The counters of a Runtime. Each is exact at some moment during the call of Runtime::metrics(),
/// but not all at the same moment.
///
/// ```cpp
/// bool is_overloaded(const cofuture::Runtime& runtime) {
///   const cofuture::RuntimeMetrics metrics = runtime.metrics();
///   return metrics.alive > 10'000 || metrics.pool.queued > 100;
/// }
/// ```
struct RuntimeMetrics {
  std::uint64_t spawned = 0;           ///< Coroutines accepted. `pool` counts the callables.
  std::uint64_t alive = 0;             ///< Coroutines that have not ended.
  std::uint64_t succeeded = 0;         ///< Coroutines that returned.
  std::uint64_t failed = 0;            ///< Coroutines that threw.
  std::uint64_t cancelled = 0;         ///< Coroutines that were cancelled or interrupted.
  std::vector<WorkerMetrics> workers;  ///< One entry for each worker.
  PoolMetrics pool;                    ///< The pool that runs the callables.

  /// How many live tasks have each name, sorted by name. Only `metrics(true)` fills it.
  std::vector<std::pair<std::string, std::uint64_t>> alive_by_name;
};

/// Writes `metrics` in the Prometheus text format, version 0.0.4.
///
/// ```cpp
/// std::string metrics_page(const cofuture::Runtime& runtime) {
///   return cofuture::to_prometheus(runtime.metrics());
/// }
/// ```
std::string to_prometheus(const RuntimeMetrics& metrics);

}  // namespace cofuture
