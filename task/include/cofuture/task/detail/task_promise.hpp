// A Task's promise, and the two ways in which it is awaited.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/promise_base.hpp>
#include <cofuture/task/detail/slot.hpp>
#include <concepts>
#include <coroutine>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
template <detail::Returnable T = void>
class Task;
}

namespace cofuture::detail {

template <Returnable T>
class ReturnsValue : public PromiseBase {
 public:
  template <std::convertible_to<T> U = T>
    requires(!std::is_arithmetic_v<T>)
  void return_value(U&& value) {
    slot.fill([&]() -> T { return std::forward<U>(value); });
  }

  // A number is converted at the co_return, where the compiler can see that `0` fits any type.
  void return_value(std::conditional_t<std::is_arithmetic_v<T>, T, int> value) noexcept
    requires std::is_arithmetic_v<T>
  {
    slot.fill([=] { return value; });
  }

  [[no_unique_address]] Slot<T> slot;
};

template <>
class ReturnsValue<void> : public PromiseBase {
 public:
  void return_void() const noexcept {}

  [[no_unique_address]] Slot<void> slot;
};

template <Returnable T>
class TaskPromise final : public ReturnsValue<T> {
 public:
  Task<T> get_return_object() noexcept {
    this->adopt(std::coroutine_handle<TaskPromise>::from_promise(*this));
    return Task<T>(*this);
  }

  T take_result() {
    this->rethrow_if_failed();
    return this->slot.take();
  }
};

struct DestroyFrame {
  void operator()(Frame* frame) const noexcept { frame->self.destroy(); }
};

/// Destroys a coroutine that never started. It may hold another as an argument, and so on without
/// limit, so past a small depth this waits until the stack has unwound.
struct DiscardFrame {
  void operator()(Frame* frame) const noexcept;
};

/// Owns a coroutine that has not started, or has ended.
template <Returnable T>
using OwnedTask = std::unique_ptr<TaskPromise<T>, DestroyFrame>;

/// One of our coroutines awaits a Task. The awaiter owns the child, so that a chain of tasks that
/// were handed to each other is destroyed link by link, without recursion.
template <Returnable T>
class TaskAwaiter : public NativeAwaiter {
 public:
  /// The child runs in `context`: its parent's, or one that a combinator made.
  TaskAwaiter(OwnedTask<T> child, Context& context) noexcept : child_(std::move(child)) {
    child_->context = &context;
  }

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) const noexcept {
    Frame* parent = &coroutine.promise();
    Frame& child = *child_;
    child.parent = parent;
    ThreadState& thread = thread_state();
    if (!may_nest(thread)) [[unlikely]] {
      thread.next = &child;
      return true;
    }
    thread.context = child.context;
    child.self.resume();
    if (thread.next != parent) {
      return true;  // The child waits, so another thread may have ended the parent by now.
    }
    thread.next = nullptr;
    thread.context = parent->context;
    return false;
  }

  T await_resume() const { return child_->take_result(); }

 private:
  OwnedTask<T> child_;
};

/// Runs a Task for a coroutine that has no context to give it.
class ForeignParent : Completion, Job {
 public:
  bool await_ready() const noexcept { return false; }

 protected:
  ForeignParent() = default;
  ForeignParent(ForeignParent&& /*other*/) noexcept {}
  ~ForeignParent() = default;

  /// Returns false if the child has ended already.
  bool start(Frame& child, std::coroutine_handle<> parent) noexcept;

 private:
  Frame* complete() noexcept final;
  void run() noexcept final;

  Context context_;
  std::coroutine_handle<> parent_;
  Atomic<bool> one_side_done_{false};  // Of start() and complete(), the later resumes the parent.
};

template <Returnable T>
class ForeignTaskAwaiter final : public ForeignParent {
 public:
  explicit ForeignTaskAwaiter(OwnedTask<T> child) noexcept : child_(std::move(child)) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> parent) noexcept {
    return start(*child_, parent);
  }

  T await_resume() const { return child_->take_result(); }

 private:
  OwnedTask<T> child_;
};

}  // namespace cofuture::detail
