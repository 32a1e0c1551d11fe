#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/result.hpp>
#include <cofuture/task/task.hpp>
#include <coroutine>
#include <exception>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// An awaiter that can give its outcome as a Result without throwing first, as I/O calls can.
template <class A>
concept YieldsResult = IsAwaiter<A> && requires(A& awaiter) { awaiter.await_result(); };

/// The awaiter of as_result() for such an awaiter, which needs no coroutine around it.
template <YieldsResult A>
class [[nodiscard("co_await it")]] ResultAwaiter : public NativeAwaiter {
 public:
  explicit ResultAwaiter(A&& inner) : inner_(std::forward<A>(inner)) {}

  bool await_ready() { return inner_.await_ready(); }

  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT auto await_suspend(std::coroutine_handle<P> coroutine) {
    return inner_.await_suspend(coroutine);
  }

  std::exception_ptr await_failure() {
    return inner_.interrupted() ? inner_.await_failure() : nullptr;
  }

  auto await_resume() { return inner_.await_result(); }

 private:
  A inner_;
};

/// Runs `task`, and turns any exception except InterruptedError into a Result.
template <FutureValue T>
Task<Result<T>> catch_into_result(Task<T> task) {
  std::exception_ptr error;
  try {  // The task may be empty, or a move of its value may throw.
    Slot<T> value;
    error = co_await detail::catch_failure(task, value);
    if (!error) {
      co_return Result<T>(detail::take_value(value));
    }
  } catch (...) {
    error = std::current_exception();
  }
  if (is_interrupt(error)) {
    co_await FailWith(error);
  }
  co_return Result<T>(Failure(std::move(error)));
}

}  // namespace detail

/// Awaits `awaitable` and yields a Result in place of an exception. For an I/O call, no exception
/// is thrown even internally. The caller's own interrupt is not a failure of the call, and is still
/// thrown, so that a retry loop cannot swallow a shutdown. The caller resumes on its own executor.
///
/// ```cpp
/// cofuture::Task<int> value_or_zero(cofuture::FutureTask<int> query) {
///   const cofuture::Result<int> result = co_await cofuture::as_result(query);
///   co_return result ? *result : 0;
/// }
/// ```
template <constraints::Awaitable A>
auto as_result(A&& awaitable) {
  if constexpr (detail::YieldsResult<A>) {
    return detail::ResultAwaiter<A>(std::forward<A>(awaitable));
  } else {
    return detail::warn_if_temporary<A>(
        detail::wrapped(detail::as_task(std::forward<A>(awaitable)),
                        detail::catch_into_result<detail::AwaitValue<A>>));
  }
}

}  // namespace cofuture
