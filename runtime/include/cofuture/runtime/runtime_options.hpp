#pragma once

#include <chrono>
#include <cofuture/io/backend.hpp>
#include <cofuture/runtime/diagnostics.hpp>
#include <cofuture/runtime/thread_pool_options.hpp>
#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

namespace cofuture {

/// The settings of a Runtime. A bad option is a std::invalid_argument that names it.
///
/// ```cpp
/// void run_small_runtime() {
///   cofuture::RuntimeOptions options;
///   options.workers = 2;
///   options.pool.max_threads = 8;
///   cofuture::Runtime runtime(options);
/// }
/// ```
struct RuntimeOptions {
  /// How many threads run coroutines. By default, one for each CPU that the affinity mask and the
  /// cgroup quota allow.
  std::optional<std::size_t> workers{};

  /// How the workers do I/O: with io_uring or with epoll.
  Backend backend = Backend::automatic;

  /// The settings of the pool that runs callables.
  ThreadPoolOptions pool{};

  /// Whether a worker's other tasks, timers and I/O are taken over when one task keeps it busy for
  /// several milliseconds.
  bool rescue = true;

  /// How long a task may run on a worker without suspending before it is reported as a stall. Zero
  /// turns the reports off.
  std::chrono::milliseconds stall_threshold{1000};

  /// Receives the stall reports, on the runtime's monitor thread, and at most once in each
  /// `stall_threshold` of time. It must not block. By default the report goes to stderr.
  std::function<void(const StallReport&)> on_stall{};

  /// How many of its latest jobs each worker remembers for Runtime::timeline(). Zero is off.
  std::size_t timeline_capacity = 0;

  /// For tests: one worker runs everything, callables too, in a repeatable order, and the clock
  /// jumps to the next timer whenever all tasks wait.
  bool virtual_time = false;

  /// The size of each io_uring's submission queue. It limits how many operations go to the kernel
  /// in one system call, and not how many are in flight.
  unsigned ring_entries = 256;

  /// The size of each worker's stack in bytes, at least 128 KiB. By default that of `ulimit -s`.
  /// The pool's threads get it too, unless `pool` has its own.
  std::optional<std::size_t> stack_size{};

  /// The CPUs that the workers are pinned to: one each, in order and then round again. By default
  /// there are then as many workers. Other threads and child processes are not pinned. A CPU that
  /// the process may not use is a std::system_error.
  std::vector<std::size_t> worker_cpus{};

  /// Called on each worker with its index, before its first task. What it throws goes to the
  /// handler for unobserved failures. It must not wait for a task.
  std::function<void(std::size_t)> on_worker_start{};

  /// Called on each worker after its last task, and before the runtime counts as terminated.
  std::function<void(std::size_t)> on_worker_stop{};
};

}  // namespace cofuture
