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
enum class OnFull : std::uint8_t {
  reject,          ///< Throws RejectedError.
  caller_runs,     ///< Runs the callable on the submitting thread.
  block,           ///< Waits for room, as get() would. The pool's own threads overfill the queue.
  discard,         ///< Cancels the new task.
  discard_oldest,  ///< Cancels the task that has been queued longest, and queues the new one.
};

/// A bad option is a std::invalid_argument that names it.
struct ThreadPoolOptions {
  /// Threads that start as soon as there is work for them, and then stay. By default one for each
  /// CPU, but no more than `max_threads`.
  std::optional<std::size_t> core_threads = std::nullopt;

  /// How far the pool grows when its queue stops moving or is full. By default 512, or
  /// `core_threads` if that is more.
  std::optional<std::size_t> max_threads = std::nullopt;

  /// How long a thread beyond the core stays without work.
  std::chrono::duration<double> keep_alive = std::chrono::seconds(10);

  /// How many callables may wait for a thread. With zero, one is accepted only if a thread is free.
  std::size_t queue_capacity = std::numeric_limits<std::size_t>::max();

  OnFull on_full = OnFull::reject;

  /// Threads are called `name-1`, `name-2` and so on, with `name` cut to fit the kernel's 15 bytes.
  std::string name = "cofuture-pool";

  /// Called on each thread, before its first task and after its last. What they throw goes to the
  /// handler for unobserved failures.
  std::function<void()> on_thread_start = nullptr;
  std::function<void()> on_thread_stop = nullptr;
};

/// A pool's counters at one moment. A task is counted as ended just after its future is done; once
/// all are, `submitted` is the sum of the four counters below it.
struct PoolMetrics {
  std::size_t threads = 0;
  std::size_t idle_threads = 0;
  std::size_t queued = 0;  ///< Callables and coroutines that wait for a thread.
  std::uint64_t submitted = 0;
  std::uint64_t succeeded = 0;
  std::uint64_t failed = 0;
  std::uint64_t cancelled = 0;
  std::uint64_t rejected = 0;
};

}  // namespace cofuture
