#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <coroutine>

namespace cofuture {
namespace detail {

class [[nodiscard("co_await it")]] Yield final : Wait, public NativeAwaiter {
 public:
  bool await_ready() const noexcept { return false; }

  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) noexcept {
    if constexpr (OurPromise<P>) {
      Frame& frame = coroutine.promise();
      bind(frame, *frame.context);
      frame.context->scope.link();
      if (frame.context->scheduler != &inline_scheduler()) {
        thread_state().yielded = true;
        wake();
        return true;
      }
    }
    return false;
  }

  void await_resume() const {
    if (context() != nullptr && context()->scope.requested()) {
      throw_interrupted();
    }
  }

 private:
  const char* describe() const noexcept override { return "its turn"; }
  bool subscribe() noexcept override { return false; }
  bool withdraw() noexcept override { return false; }
};

}  // namespace detail

/// Goes to the back of the executor's queue, so that others run. Throws InterruptedError on its
/// return if the task is interrupted.
inline detail::Yield yield() noexcept { return {}; }

}  // namespace cofuture
