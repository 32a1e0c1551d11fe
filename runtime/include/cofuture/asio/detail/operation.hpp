// One Asio operation that a task awaits.
//
//  1. The operation's steps are its initiation, its intermediate handlers and the emits of a
//     cancellation. They all run on the executor of its object, and one at a time, under `steps_`.
//     So an emit never races with the operation, and an object's own strand is honoured too.
//  2. An interrupt lasts, but Asio's signal is a moment, which an operation between two of its
//  parts
//     may miss. So the signal is emitted again after each later step.
//  3. The task is woken once: when the final handler has been called, or destroyed without a call.
//     That happens outside `steps_` where it can, since the wake may resume a coroutine.
//  4. The object's executor is let go before the wake. Its context may be destroyed from then on.
//     Asio may still hold a copy on the thread of another context. That copy counts as work, so
//     run() does not return before it is gone.
#pragma once

#include <cofuture/asio/detail/library.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <mutex>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

class AsioOperation : public std::enable_shared_from_this<AsioOperation> {
 public:
  explicit AsioOperation(net::any_io_executor executor) : executor_(std::move(executor)) {}

  net::cancellation_slot slot() noexcept { return signal_.slot(); }

  /// Calls `post_initiation`, and keeps `waiter` from being woken until that has returned.
  template <std::invocable F>
  void start(Wait& waiter, F& post_initiation) noexcept {
    const std::shared_ptr<AsioOperation> self = shared_from_this();
    const WakeIfFinished on_exit{*this};
    std::unique_lock lock(steps_);
    waiter_ = &waiter;
    const Nested nested(depth_);
    lock.unlock();
    post_initiation();
    lock.lock();
  }

  /// Runs one step, by rules 1 and 2.
  template <std::invocable F>
  void run_step(F&& step) {
    const WakeIfFinished on_exit{*this};
    const std::lock_guard lock(steps_);
    const Nested nested(depth_);
    std::forward<F>(step)();
    if (is_cancelling() && !finished_) {
      signal_.emit(net::cancellation_type::terminal);
    }
  }

  /// Records that the final handler has been called or destroyed. It has stored its results.
  void finish() noexcept {
    const WakeIfFinished on_exit{*this};
    const std::lock_guard lock(steps_);
    finished_ = true;
  }

  bool is_cancelling() const noexcept { return cancelling_.load(relaxed); }

  /// Any thread may call this. The step that it posts is empty, and exists for its emit.
  void cancel() noexcept {
    cancelling_.store(true, relaxed);
    try {
      const std::lock_guard lock(posting_);
      if (executor_) {
        net::post(executor_, [self = shared_from_this()] { self->run_step([] {}); });
      }
    } catch (const std::exception&) {
      // There is no memory. The operation's next step emits instead, or it ends by itself.
    }
  }

  /// What the initiation threw.
  std::exception_ptr failure;

 private:
  struct Nested {
    explicit Nested(int& counter) noexcept : depth(++counter) {}
    ~Nested() { --depth; }
    int& depth;
  };

  struct WakeIfFinished {
    ~WakeIfFinished() { operation.wake_if_finished(); }
    AsioOperation& operation;
  };

  // Rules 3 and 4.
  void wake_if_finished() noexcept {
    Wait* waiter = nullptr;
    if (const std::lock_guard lock(steps_); finished_ && depth_ == 0) {
      waiter = std::exchange(waiter_, nullptr);
    }
    if (waiter != nullptr) {
      signal_.slot().clear();  // What the operation left there may hold an executor too.
      {
        const std::lock_guard lock(posting_);
        executor_ = nullptr;
      }
      waiter->wake();
    }
  }

  Atomic<bool> cancelling_{false};  // Relaxed: the post in cancel() orders it before a step.

  std::mutex posting_;  // Guards `executor_`.
  net::any_io_executor executor_;

  std::recursive_mutex steps_;  // Guards the members below. The final handler runs inside a step.
  net::cancellation_signal signal_;
  Wait* waiter_ = nullptr;
  int depth_ = 0;  // How many steps and calls of start() are under way.
  bool finished_ = false;
};

/// The executor of an operation's handlers. It passes each on as a step, and never inside the call.
class AsioStepExecutor {
  using Blocking = net::execution::blocking_t;
  using Work = net::execution::outstanding_work_t;

 public:
  AsioStepExecutor(std::shared_ptr<AsioOperation> operation, net::any_io_executor inner) noexcept
      : operation_(std::move(operation)), inner_(std::move(inner)) {}

  // The function is destroyed inside its step, so that nothing of it is left at the wake.
  template <std::invocable F>
  void execute(F&& function) const {
    net::post(inner_, [operation = operation_, step = std::forward<F>(function)]() mutable {
      operation->run_step([&step] { std::decay_t<F>(std::move(step))(); });
    });
  }

  // Rule 4.
  AsioStepExecutor require(Work::tracked_t property) const {
    return {operation_, net::prefer(inner_, property)};
  }

  AsioStepExecutor require(Work::untracked_t property) const {
    return {operation_, net::prefer(inner_, property)};
  }

  net::execution_context& query(net::execution::context_t property) const noexcept {
    return net::query(inner_, property);
  }

  static constexpr Blocking::never_t query(Blocking /*property*/) noexcept { return {}; }

  friend bool operator==(const AsioStepExecutor& left, const AsioStepExecutor& right) noexcept {
    return left.operation_ == right.operation_;
  }

 private:
  std::shared_ptr<AsioOperation> operation_;
  net::any_io_executor inner_;
};

/// The awaiter that starts an operation. An interrupt does not end the wait: only rule 3 does.
template <std::invocable Start>
class AsioWait final : public Wait, public NativeAwaiter {
 public:
  /// `start` must not throw, and must lead to one finish() of `operation`.
  AsioWait(AsioOperation& operation, Start& start) noexcept
      : operation_(operation), start_(start) {}

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) noexcept {
    Frame& frame = coroutine.promise();
    bind(frame, *frame.context);
    if (!begin(frame.context)) {
      return false;
    }
    operation_.start(*this, start_);
    return true;
  }

  void await_resume() const { throw_if_interrupted(); }

 private:
  const char* describe() const noexcept override { return "an Asio operation"; }
  bool subscribe() noexcept override { return true; }
  bool withdraw() noexcept override { return false; }

  AsioOperation& operation_;
  Start& start_;
};

}  // namespace cofuture::detail
