// A pool's creation, and its metrics.
#include "pool/executor.hpp"

#include <algorithm>
#include <cofuture/task/errors.hpp>
#include <utility>

#include "base/cpu_limit.hpp"

namespace cofuture::detail {
namespace {

constexpr std::size_t default_max_threads = 512;

/// Throws std::invalid_argument for a bad option.
void validate(const ThreadPoolOptions& options) {
  // Linux has no more thread ids than this. The limit also catches a negative count.
  constexpr std::size_t most_threads = std::size_t{1} << 22U;
  const std::size_t core = options.core_threads.value_or(0);
  const std::size_t max = options.max_threads.value_or(most_threads);
  if (core > most_threads) {
    throw_invalid_argument("core_threads is more than the system can have");
  }
  if (max == 0 || max > most_threads) {
    throw_invalid_argument("max_threads must be at least 1, and no more than the system can have");
  }
  if (max < core) {
    throw_invalid_argument("max_threads is less than core_threads");
  }
  if (!(options.keep_alive.count() >= 0)) {
    throw_invalid_argument("keep_alive must be zero or more");
  }
  check_stack_size(options.stack_size);
  if (options.on_full > OnFull::discard_oldest) {
    throw_invalid_argument("on_full is not one of the OnFull policies");
  }
}

PoolThreadCounts make_thread_counts(const ThreadPoolOptions& options) {
  const std::size_t max =
      options.max_threads.value_or(std::max(default_max_threads, options.core_threads.value_or(0)));
  return {options.core_threads ? *options.core_threads : std::min(max, available_cpus()), max};
}

}  // namespace

std::shared_ptr<PoolExecutor> PoolExecutor::create(ThreadPoolOptions options, Executor* home,
                                                   std::function<void()> on_idle) {
  validate(options);
  return std::shared_ptr<PoolExecutor>(
      new PoolExecutor(std::move(options), home, std::move(on_idle)));
}

PoolExecutor::PoolExecutor(ThreadPoolOptions options, Executor* home, std::function<void()> on_idle)
    : options_(std::move(options)),
      home_(home != nullptr ? home : this),
      on_idle_(std::move(on_idle)),
      queue_(options_.queue_capacity),
      thread_counts_(make_thread_counts(options_)),
      launcher_(options_.name, {.stack_size = options_.stack_size}) {}

// A bounded queue first loses its cancelled callables, so that `queued` agrees with the capacity.
PoolMetrics PoolExecutor::metrics() {
  // Finding the cancelled callables in a longer queue would hold up submitters for too long.
  constexpr std::size_t longest_to_check = 4096;
  Lock lock(mutex_);
  do {
    drain_inbox();
  } while (queue_.is_bounded() && queue_.backlog().callables() <= longest_to_check &&
           watch_queued_callables(lock));
  PoolMetrics metrics = tasks_.metrics();
  metrics.threads = thread_counts_.threads();
  metrics.idle_threads = thread_counts_.idle();
  metrics.queued = queue_.backlog().size();
  return metrics;
}

void PoolExecutor::snapshot(std::vector<InternalRef>& tasks) {
  tasks_.coroutines().snapshot(tasks);
  const Lock lock(mutex_);
  tasks_.snapshot_running_callables(tasks);
}

}  // namespace cofuture::detail
