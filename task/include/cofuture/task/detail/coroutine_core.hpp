// A future whose body is a spawned Task.
#pragma once

#include <cofuture/task/detail/frame.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <cofuture/task/detail/value_core.hpp>
#include <exception>
#include <utility>

namespace cofuture::detail {

class TaskTracker;

/// How an executor keeps a list of the coroutines that it has accepted.
struct SpawnRecord {
  ListLinks<SpawnRecord> links;
  TaskTracker* tracker = nullptr;
  Context* context = nullptr;  // The task's root; its `task` is the future.
};

class TaskTracker {
 public:
  /// The task's body is gone, or will never start. Its future is alive during the call, and is
  /// finished right after it.
  virtual void retire(SpawnRecord& record, State outcome) noexcept = 0;

 protected:
  ~TaskTracker() = default;
};

/// What the end of a spawned task will mean, as far as can be told before the future is finished.
State predict_outcome(const FutureCore& core, const std::exception_ptr& error) noexcept;

template <FutureValue T>
class CoroutineCore final : public ValueCore<T>, Completion {
 public:
  /// It starts with a handle, and a hold for the executor.
  explicit CoroutineCore(OwnedTask<T> task) noexcept
      : ValueCore<T>(FutureState::handle | FutureState::hold | FutureState::submitted),
        task_(std::move(task)) {
    this->inherit_locals();
    record_.context = task_->context = &this->context();
    task_->completion = this;
  }

  SpawnRecord& record() noexcept { return record_; }
  Frame& root() noexcept { return *task_; }

 private:
  void run() noexcept override {
    if (this->word().try_start(0)) {
      drive(*task_);
    } else {
      retire(State::cancelled);  // Even if pending: shut_down() takes the body before it cancels.
      this->drop_hold();
    }
  }

  Frame* complete() noexcept override {
    std::exception_ptr error = std::move(task_->error);
    if (!error) {
      try {
        this->slot_.fill([this] { return task_->slot.take(); });
      } catch (...) {
        error = std::current_exception();
      }
    }
    task_.reset();
    retire(predict_outcome(*this, error));
    return this->finish_and_hand_over(std::move(error));
  }

  void retire(State outcome) noexcept {
    if (record_.tracker != nullptr) {
      record_.tracker->retire(record_, outcome);
    }
  }

  void destroy_body() noexcept override { task_.reset(); }

  OwnedTask<T> task_;
  SpawnRecord record_;
};

}  // namespace cofuture::detail
