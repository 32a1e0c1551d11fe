// How a failure ends a coroutine without being thrown in it. A throw costs about ten thousand
// instructions in each coroutine that it crosses.
//
// The coroutine suspends as usual, but its awaiter is a Completion. If there is a failure to pass
// on, drive() calls that Completion in place of resuming the coroutine. The Completion stores the
// failure as the coroutine's outcome, and destroys the frame. That destroys the locals, and runs no
// handler. The coroutine's own awaiter may be of this kind too, and drive() then goes on to that.
#pragma once

#include <cofuture/task/detail/coro/task_promise.hpp>
#include <coroutine>
#include <cstdint>
#include <exception>
#include <utility>

namespace cofuture::detail {

/// Which failures end the awaiting coroutine early.
enum class Passes : std::uint8_t { nothing, interrupts, failures };

/// The base of the awaiters below. It runs a child, if it has one, and then looks at `error_`.
class EarlyEnd : public NativeAwaiter, Completion {
 public:
  EarlyEnd(const EarlyEnd&) = delete;
  EarlyEnd& operator=(const EarlyEnd&) = delete;

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) noexcept {
    end_parent_ = [](Frame& parent, std::exception_ptr error) noexcept {
      static_cast<P&>(parent).end_early(std::move(error));
    };
    return suspend(coroutine.promise());
  }

 protected:
  explicit EarlyEnd(Passes passes) noexcept : passes_(passes) {}
  explicit EarlyEnd(std::exception_ptr error) noexcept : passes_(Passes::failures) {
    error_ = std::move(error);
  }
  ~EarlyEnd() = default;

  /// Makes `child` the Task that this awaiter runs. The awaiter is made only inside a co_await, so
  /// the child is sure to be started.
  template <Returnable T>
  void set_child(OwnedTask<T> child, Context& context, Slot<T>& value) noexcept {
    child->context = &context;
    child->deliver_to(value, error_);
    frame_ = child.release();
  }

  std::exception_ptr error_;

 private:
  /// Returns false if the child has ended already, and the parent is to go on.
  bool suspend(Frame& parent) noexcept;
  Frame* complete() noexcept final;

  Frame* frame_ = nullptr;  // The child until suspend(), and then the parent.
  void (*end_parent_)(Frame&, std::exception_ptr) noexcept = nullptr;
  Passes passes_;
};

/// `co_await FailWith(error)` ends the coroutine with `error`, which is not null.
class [[nodiscard]] FailWith final : public EarlyEnd {
 public:
  explicit FailWith(std::exception_ptr error) noexcept : EarlyEnd(std::move(error)) {}

  void await_resume() const noexcept {}
};

/// Runs a Task, and yields its value. A failure that does not pass is thrown as usual.
template <Returnable T>
class PassingAwaiter final : public EarlyEnd {
 public:
  PassingAwaiter(OwnedTask<T> child, Context& context, Passes passes) noexcept : EarlyEnd(passes) {
    set_child(std::move(child), context, value_);
  }

  /// For a Task that does not start, because of `error`.
  explicit PassingAwaiter(std::exception_ptr error) noexcept : EarlyEnd(std::move(error)) {}

  T await_resume() {
    if (error_) [[unlikely]] {
      std::rethrow_exception(error_);
    }
    return value_.take();
  }

 private:
  [[no_unique_address]] Slot<T> value_;
};

/// Runs a Task, and yields its failure. That is null if the Task has put its value into `value`.
class CatchingAwaiter final : public EarlyEnd {
 public:
  template <Returnable T>
  CatchingAwaiter(OwnedTask<T> child, Context& context, Slot<T>& value) noexcept
      : EarlyEnd(Passes::nothing) {
    set_child(std::move(child), context, value);
  }

  [[nodiscard]] std::exception_ptr await_resume() noexcept { return std::move(error_); }
};

}  // namespace cofuture::detail
