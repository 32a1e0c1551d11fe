// A future whose body is a spawned Task.
#pragma once

#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/coro/task_promise.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <utility>

namespace cofuture::detail {

class TaskTracker;

/// A spawned coroutine, as an entry in the list of an executor that tracks its tasks.
class SpawnRecord : public Completion {
 public:
  virtual FutureCore& future() noexcept = 0;

  /// Tells the tracker, if there is one, that the task has ended.
  void retire(State outcome) noexcept;

  ListLinks<SpawnRecord> links;
  TaskTracker* tracker = nullptr;

 protected:
  ~SpawnRecord() = default;
};

/// The part of an executor that keeps a list of its spawned tasks.
class TaskTracker {
 public:
  /// Says that the task's body is destroyed, or will never start. The task's future is alive during
  /// the call, and is finished right after it.
  virtual void retire(SpawnRecord& record, State outcome) noexcept = 0;

 protected:
  ~TaskTracker() = default;
};

inline void SpawnRecord::retire(State outcome) noexcept {
  if (tracker != nullptr) {
    tracker->retire(*this, outcome);
  }
}

/// The core behind spawn(). It owns the Task's frame until the Task starts.
template <FutureValue T>
class CoroutineCore final : public ValueCore<T>, SpawnRecord {
 public:
  explicit CoroutineCore(OwnedTask<T> task) noexcept
      : ValueCore<T>(Origin::spawn), task_(std::move(task)) {
    this->inherit_locals();
    task_->prepare(this->context(), nullptr, this);
    task_->deliver_to(this->slot_, this->error_slot());
  }

  SpawnRecord& record() noexcept { return *this; }

 private:
  FutureCore& future() noexcept override { return *this; }

  void run() noexcept override {
    if (this->try_start_queued()) {
      drive(*task_.release());
    } else {
      // The state may still be pending, because shut_down() takes the body before it cancels.
      retire(State::cancelled);
      this->drop_internal_ref();
    }
  }

  Frame* complete() noexcept override { return this->finish_and_hand_over(*this); }
  void destroy_body() noexcept override { task_.reset(); }

  OwnedTask<T> task_;
};

}  // namespace cofuture::detail
