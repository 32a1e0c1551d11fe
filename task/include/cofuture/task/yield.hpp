#pragma once

#include <cofuture/task/detail/coro/awaiter.hpp>
#include <coroutine>
#include <exception>

namespace cofuture {
namespace detail {

/// The awaiter of yield(). It has no source and joins no scope: it only uses Wait to queue its
/// task.
class [[nodiscard("co_await it")]] Yield final : Wait, public NativeAwaiter {
 public:
  bool await_ready() const noexcept { return false; }

  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) noexcept {
    if constexpr (OurPromise<P>) {
      Frame& frame = coroutine.promise();
      bind(frame, *frame.context);
      frame.context->scope.link_if_interrupt_is_near();
      if (frame.context->scheduler != &inline_scheduler()) {
        thread_state().yielded = true;
        wake();
        return true;
      }
    }
    return false;
  }

  std::exception_ptr await_failure() const noexcept {
    return is_task_interrupted() ? interrupt_error() : nullptr;
  }

  void await_resume() const {
    if (is_task_interrupted()) {
      throw_interrupted();
    }
  }

 private:
  bool is_task_interrupted() const noexcept {
    return context() != nullptr && context()->scope.is_interrupted();
  }

  const char* describe() const noexcept override { return "its turn"; }
  bool subscribe() noexcept override { return false; }
  bool withdraw() noexcept override { return false; }
};

}  // namespace detail

/// `co_await yield()` moves the task to the back of its executor's queue, so that other tasks run.
/// When the task resumes, the co_await throws InterruptedError if the task is interrupted.
///
/// ```cpp
/// void crunch(int block);
///
/// cofuture::Task<> crunch_all(int blocks) {
///   for (int block = 0; block < blocks; ++block) {
///     crunch(block);
///     co_await cofuture::yield();
///   }
/// }
/// ```
inline detail::Yield yield() noexcept { return {}; }

}  // namespace cofuture
