// The two ways in which a Task is awaited: by a coroutine of this library, and by a foreign one.
#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/coro/task_promise.hpp>
#include <coroutine>
#include <utility>

namespace cofuture::detail {

/// The awaiter of a Task in another Task or in a generator. It is made only inside a co_await, so
/// the child is sure to be started.
template <Returnable T>
class TaskAwaiter : public NativeAwaiter {
 public:
  /// `context` is the parent's.
  TaskAwaiter(OwnedTask<T> child, Context& context) noexcept : child_(*child.release()) {
    child_.context = &context;
  }

  bool await_ready() const noexcept { return false; }

  /// Calls the child directly, or leaves it to drive() if may_nest() refuses: see frame.hpp.
  /// Returns false if the child has ended already.
  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) noexcept {
    Frame* parent = &coroutine.promise();
    TaskPromise<T>& child = child_;
    child.prepare(*child.context, parent, nullptr);
    outcome_.expect(child);
    ThreadState& thread = thread_state();
    if (!may_nest(thread)) [[unlikely]] {
      thread.next = &child;
      return true;
    }
    thread.running = &child;
    child.handle().resume();
    if (thread.next != parent) {
      return true;  // The child waits, so another thread may have ended the parent by now.
    }
    thread.next = nullptr;
    thread.running = parent;
    return false;
  }

  T await_resume() { return outcome_.take(); }

 private:
  TaskPromise<T>& child_;
  Outcome<T> outcome_;
};

/// Runs a Task or a generator for a foreign coroutine, which has no context to give it.
class ForeignParent : Completion, Job {
 public:
  bool await_ready() const noexcept { return false; }

 protected:
  ForeignParent() = default;
  ForeignParent(ForeignParent&& /*other*/) noexcept {}

  ~ForeignParent() {
    if (parent_) [[unlikely]] {
      fatal(destroyed_while_waiting);
    }
  }

  /// Runs `child` until it waits. Returns false if the child has ended already.
  bool start(Frame& child, std::coroutine_handle<> parent) noexcept;

 private:
  Frame* complete() noexcept final;
  void run() noexcept final;

  Context context_;
  std::coroutine_handle<> parent_;     // Set while the parent waits.
  Atomic<bool> one_side_done_{false};  // Of start() and complete(), the later resumes the parent.
};

/// The awaiter of a Task in a foreign coroutine.
template <Returnable T>
class ForeignTaskAwaiter final : public ForeignParent {
 public:
  explicit ForeignTaskAwaiter(OwnedTask<T> child) noexcept : child_(std::move(child)) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> parent) noexcept {
    outcome_.expect(*child_);
    return start(*child_.release(), parent);
  }

  T await_resume() { return outcome_.take(); }

 private:
  OwnedTask<T> child_;
  Outcome<T> outcome_;
};

}  // namespace cofuture::detail
