// PoolTasks knows a pool's tasks outside its queue: the callables that are running, the coroutines
// that are alive, and how the earlier tasks ended.
#pragma once

#include <cofuture/runtime/thread_pool_options.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include "pool/thread.hpp"
#include "task_registry.hpp"

namespace cofuture::detail {

/// The pool's mutex guards this object, except for coroutines(), which has a lock of its own.
class PoolTasks {
 public:
  using Lock = std::unique_lock<std::mutex>;

  TaskRegistry& coroutines() noexcept { return coroutines_; }
  bool has_live_coroutines() const noexcept { return coroutines_.counts().alive() > 0; }

  void add_runner(CallableRunner& runner) noexcept { runners_.push_back(runner); }
  void remove_runner(CallableRunner& runner) noexcept { runners_.remove(runner); }

  /// Calls FutureCore::shut_down() on each running callable, and releases the lock around each
  /// call. The caller has made sure that no further callable starts.
  void shut_down_running_callables(Lock& lock) noexcept;

  /// Appends the running callables to `tasks`.
  void snapshot_running_callables(std::vector<InternalRef>& tasks);

  // These count callables, and coroutines that never got into coroutines().
  void count_accepted(std::size_t tasks = 1) noexcept { counts_.accepted += tasks; }
  void count_end(State outcome) noexcept { counts_.count_end(outcome); }
  void count_cancelled(std::size_t tasks) noexcept { counts_.cancelled += tasks; }
  void count_rejected() noexcept { ++rejected_; }

  /// The counters of tasks, with callables and coroutines added up. The other fields are zero.
  PoolMetrics metrics() const noexcept;

 private:
  friend struct DebugLayout;

  List<CallableRunner, &CallableRunner::links> runners_;
  TaskCounts counts_;
  std::uint64_t rejected_ = 0;
  TaskRegistry coroutines_;
};

}  // namespace cofuture::detail
