#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <source_location>

namespace cofuture::detail {

class FutureCore;

/// An observer that is told when a worker starts to run a task, and when that job ends.
class ActivityObserver {
 public:
  /// `task` is alive during the call. It is null for a coroutine that belongs to no future.
  virtual void began(FutureCore* task, std::source_location where) noexcept = 0;
  virtual void ended() noexcept = 0;

 protected:
  ~ActivityObserver() = default;
};

/// What a worker is running, for other threads to sample.
struct Activity {
  void begin_job(FutureCore* running, std::source_location where) noexcept {
    task.store(running, relaxed);
    if (observer != nullptr) [[unlikely]] {
      observer->began(running, where);
    }
  }

  void end_job() noexcept {
    task.store(nullptr, relaxed);
    if (observer != nullptr) [[unlikely]] {
      observer->ended();
    }
  }

  Atomic<const FutureCore*> task{nullptr};  // Only for comparing: the task may be freed.
  Atomic<std::source_location> resumed_at{std::source_location()};
  ActivityObserver* observer = nullptr;
};

}  // namespace cofuture::detail
