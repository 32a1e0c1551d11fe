#include "pool/tasks.hpp"

#include <cofuture/task/detail/base/assert.hpp>

namespace cofuture::detail {

// Runners may come and go while the lock is released, so no position in the list stays valid.
// Instead the list is rotated, once for each runner that it has now. That reaches every runner that
// does not leave first.
void PoolTasks::shut_down_running_callables(Lock& lock) noexcept {
  std::size_t left = 0;
  for (const auto* runner = runners_.front(); runner != nullptr; runner = runners_.after(*runner)) {
    ++left;
  }
  for (; left > 0 && !runners_.empty(); --left) {
    CallableRunner& runner = *runners_.pop_front();
    runners_.push_back(runner);
    if (InternalRef callable = runner.current()) {
      lock.unlock();
      callable->shut_down();
      callable.reset();
      lock.lock();
    }
  }
}

void PoolTasks::snapshot_running_callables(std::vector<InternalRef>& tasks) {
  for (auto* runner = runners_.front(); runner != nullptr; runner = runners_.after(*runner)) {
    // The slot is made first, so that a failed allocation drops no reference under the mutex.
    InternalRef& slot = tasks.emplace_back();
    slot = runner->current();
    if (slot == nullptr) {
      tasks.pop_back();
    }
  }
}

PoolMetrics PoolTasks::metrics() const noexcept {
  COFUTURE_ASSERT(counts_.succeeded + counts_.failed + counts_.cancelled <= counts_.accepted,
                  "PoolTasks: a task is counted as accepted before it is counted as ended");
  const TaskCounts spawned = coroutines_.counts();
  return {.submitted = counts_.accepted + spawned.accepted + rejected_,
          .succeeded = counts_.succeeded + spawned.succeeded,
          .failed = counts_.failed + spawned.failed,
          .cancelled = counts_.cancelled + spawned.cancelled,
          .rejected = rejected_};
}

}  // namespace cofuture::detail
