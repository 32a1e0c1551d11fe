#pragma once

#include <utility>

namespace cofuture::detail {

class FutureCore;
class Wait;

/// A short cut from a spawned task that ends on a worker to the one task that awaits it. The worker
/// goes straight on with that waiter, which saves a trip through the run queue.
///
/// FutureCore::finish_and_hand_over() calls offer(), publishes the outcome, and calls close(). In
/// between, FutureWait::notify() calls accept() in place of queueing its task.
class HandOver {
 public:
  void offer(const FutureCore& ending) noexcept { from_ = &ending; }
  bool is_offered_by(const FutureCore& task) const noexcept { return from_ == &task; }
  void accept(Wait& waiter) noexcept { to_ = &waiter; }

  /// Returns the waiter that accepted, or null. The caller must resume it.
  Wait* close() noexcept {
    from_ = nullptr;
    return std::exchange(to_, nullptr);
  }

 private:
  const FutureCore* from_ = nullptr;
  Wait* to_ = nullptr;
};

}  // namespace cofuture::detail
