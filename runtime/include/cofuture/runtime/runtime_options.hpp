#pragma once

#include <chrono>
#include <cofuture/io/backend.hpp>
#include <cofuture/runtime/diagnostics.hpp>
#include <cofuture/runtime/thread_pool_options.hpp>
#include <cstddef>
#include <functional>
#include <optional>

namespace cofuture {

struct RuntimeOptions {
  /// The threads that run coroutines. By default, the CPUs that affinity and cgroup quota allow.
  std::optional<std::size_t> workers{};

  Backend backend = Backend::automatic;

  /// The threads that run callables.
  ThreadPoolOptions pool{};

  /// Whether the others take over the tasks, timers and I/O of a worker that one task hogs.
  bool rescue = true;

  /// How long a task may hold a worker before it is reported. Zero turns reports off.
  std::chrono::milliseconds stall_threshold{1000};

  /// Called on the runtime's monitor thread, at most once for each threshold's length of time. It
  /// must not block. By default the report goes to stderr.
  std::function<void(const StallReport&)> on_stall{};

  /// How many of its latest jobs each worker remembers for Runtime::timeline(). Zero is off.
  std::size_t timeline_capacity = 0;

  /// For tests: one worker runs everything, callables too, in a repeatable order, and the clock
  /// jumps to the next timer whenever all tasks wait.
  bool virtual_time = false;

  /// The submission queue of each io_uring. It bounds a batch, not the operations in flight.
  unsigned ring_entries = 256;
};

}  // namespace cofuture
