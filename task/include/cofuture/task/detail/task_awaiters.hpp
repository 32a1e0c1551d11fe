// The two ways in which a Task is awaited: by one of our coroutines, and by any other.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <coroutine>
#include <utility>

namespace cofuture::detail {

/// It is made only inside a co_await, so its child is sure to be started.
template <Returnable T>
class TaskAwaiter : public NativeAwaiter {
 public:
  /// The child runs in `context`: its parent's, or one that a combinator made.
  TaskAwaiter(OwnedTask<T> child, Context& context) noexcept : child_(*child.release()) {
    child_.context = &context;
  }

  bool await_ready() const noexcept { return false; }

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
    thread.context = child.context;
    child.handle().resume();
    if (thread.next != parent) {
      return true;  // The child waits, so another thread may have ended the parent by now.
    }
    thread.next = nullptr;
    thread.context = parent->context;
    return false;
  }

  T await_resume() { return outcome_.take(); }

 private:
  TaskPromise<T>& child_;
  Outcome<T> outcome_;
};

/// Runs one of our coroutines for one that has no context to give it.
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

  /// Returns false if the child has ended already.
  bool start(Frame& child, std::coroutine_handle<> parent) noexcept;

 private:
  Frame* complete() noexcept final;
  void run() noexcept final;

  Context context_;
  std::coroutine_handle<> parent_;     // Set while it waits.
  Atomic<bool> one_side_done_{false};  // Of start() and complete(), the later resumes the parent.
};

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
