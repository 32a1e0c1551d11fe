#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <string>

namespace cofuture {

/// What a submission does when the queue is full and the pool cannot grow.
///
/// ```cpp
/// void slow_down_submitters(cofuture::ThreadPoolOptions& options) {
///   options.queue_capacity = 100;
///   options.on_full = cofuture::OnFull::block;
/// }
/// ```
enum class OnFull : std::uint8_t {
  reject,          ///< Throws RejectedError.
  caller_runs,     ///< Runs the callable on the submitting thread.
  block,           ///< Waits for room, as get() would. The pool's own threads overfill the queue.
  discard,         ///< Cancels the new task.
  discard_oldest,  ///< Cancels the task that has waited longest, and queues the new one.
};

/// The settings of a ThreadPool. A bad option is a std::invalid_argument that names it.
///
/// ```cpp
/// void run_disk_pool() {
///   cofuture::ThreadPoolOptions options;
///   options.core_threads = 2;
///   options.max_threads = 16;
///   options.name = "disk";
///   cofuture::ThreadPool pool(options);
/// }
/// ```
struct ThreadPoolOptions {
  /// How many threads start as soon as there is work for them, and then stay. By default one for
  /// each CPU, but no more than `max_threads`.
  std::optional<std::size_t> core_threads = std::nullopt;

  /// How far the pool grows when its queue is full, or tasks wait while its threads are blocked.
  /// By default 512, or `core_threads` if that is more.
  std::optional<std::size_t> max_threads = std::nullopt;

  /// How long a thread beyond `core_threads` waits for work before it ends.
  std::chrono::duration<double> keep_alive = std::chrono::seconds(10);

  /// How many callables may wait for a thread. With zero, a callable is accepted only if a thread
  /// is free. A callable that is cancelled no longer counts.
  std::size_t queue_capacity = std::numeric_limits<std::size_t>::max();

  /// What a submission does when the queue is full and the pool cannot grow.
  OnFull on_full = OnFull::reject;

  /// Threads are called `name-1`, `name-2` and so on, with `name` cut to fit the kernel's 15 bytes.
  std::string name = "cofuture-pool";

  /// Called on each thread before its first task. What it throws goes to the handler for unobserved
  /// failures.
  std::function<void()> on_thread_start = nullptr;

  /// Called on each thread after its last task. What it throws goes to the same handler.
  std::function<void()> on_thread_stop = nullptr;

  /// The size of each thread's stack in bytes, at least 128 KiB. By default that of `ulimit -s`.
  std::optional<std::size_t> stack_size = std::nullopt;
};

/// A pool's counters at one moment. A task is counted as ended just after its future is done. Once
/// all tasks have ended, `submitted` is the sum of the four counters below it.
///
/// ```cpp
/// std::size_t busy_threads(const cofuture::ThreadPool& pool) {
///   const cofuture::PoolMetrics metrics = pool.metrics();
///   return metrics.threads - metrics.idle_threads;
/// }
/// ```
struct PoolMetrics {
  std::size_t threads = 0;       ///< Threads that the pool has now.
  std::size_t idle_threads = 0;  ///< Threads that have no task.
  std::size_t queued = 0;        ///< Callables and coroutines that wait for a thread.
  std::uint64_t submitted = 0;   ///< Tasks submitted, including the rejected tasks.
  std::uint64_t succeeded = 0;   ///< Tasks that returned.
  std::uint64_t failed = 0;      ///< Tasks that threw.
  std::uint64_t cancelled = 0;   ///< Tasks that were cancelled, interrupted or discarded.
  std::uint64_t rejected = 0;    ///< Submissions that threw.
};

}  // namespace cofuture
