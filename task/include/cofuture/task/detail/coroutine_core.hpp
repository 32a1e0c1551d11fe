// A future whose body is a spawned Task.
#pragma once

#include <cofuture/task/detail/frame.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <cofuture/task/detail/value_core.hpp>
#include <utility>

namespace cofuture::detail {

class TaskTracker;

/// A spawned coroutine, as an executor that keeps a list of them sees it.
class SpawnRecord : public Completion {
 public:
  virtual FutureCore& future() noexcept = 0;

  /// Tells the tracker, if there is one.
  void retire(State outcome) noexcept;

  ListLinks<SpawnRecord> links;
  TaskTracker* tracker = nullptr;

 protected:
  ~SpawnRecord() = default;
};

class TaskTracker {
 public:
  /// The task's body is gone, or will never start. Its future is alive during the call, and is
  /// finished right after it.
  virtual void retire(SpawnRecord& record, State outcome) noexcept = 0;

 protected:
  ~TaskTracker() = default;
};

inline void SpawnRecord::retire(State outcome) noexcept {
  if (tracker != nullptr) {
    tracker->retire(*this, outcome);
  }
}

template <FutureValue T>
class CoroutineCore final : public ValueCore<T>, SpawnRecord {
 public:
  /// It starts with a handle, and a hold for the executor.
  explicit CoroutineCore(OwnedTask<T> task) noexcept
      : ValueCore<T>(FutureState::handle | FutureState::hold | FutureState::submitted),
        task_(std::move(task)) {
    this->inherit_locals();
    task_->prepare(this->context(), nullptr, this);
    task_->deliver_to(this->slot_, this->error_slot());
  }

  SpawnRecord& record() noexcept { return *this; }

 private:
  FutureCore& future() noexcept override { return *this; }

  void run() noexcept override {
    if (this->word().try_start(0)) {
      drive(*task_.release());
    } else {
      retire(State::cancelled);  // Even if pending: shut_down() takes the body before it cancels.
      this->drop_hold();
    }
  }

  Frame* complete() noexcept override { return this->finish_and_hand_over(*this); }
  void destroy_body() noexcept override { task_.reset(); }

  OwnedTask<T> task_;
};

}  // namespace cofuture::detail
