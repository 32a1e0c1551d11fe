#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/compiler.hpp>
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

template <YieldsResult A>
class [[nodiscard("co_await it")]] ResultAwaiter : public NativeAwaiter {
 public:
  explicit ResultAwaiter(A&& inner) : inner_(std::forward<A>(inner)) {}

  bool await_ready() { return inner_.await_ready(); }

  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT auto await_suspend(std::coroutine_handle<P> coroutine) {
    return inner_.await_suspend(coroutine);
  }

  auto await_resume() { return inner_.await_result(); }

 private:
  A inner_;
};

template <FutureValue T>
Task<Result<T>> catch_into_result(Task<T> task) {
  try {
    if constexpr (std::is_void_v<T>) {
      co_await run_in(*thread_state().context, task);
      co_return Result<T>(NonVoid<T>());
    } else {
      co_return Result<T>(co_await run_in(*thread_state().context, task));
    }
  } catch (const InterruptedError&) {
    throw;
  } catch (...) {
    co_return Result<T>(Failure(std::current_exception()));
  }
}

}  // namespace detail

/// Awaits `awaitable` and yields a Result in place of an exception; for an I/O call nothing is
/// thrown inside. The caller's own interrupt is no failure of the call, and is still thrown, so
/// that a retry loop cannot swallow a shutdown. The caller resumes on its own executor.
template <detail::Awaitable A>
auto as_result(A&& awaitable) {
  if constexpr (detail::YieldsResult<A>) {
    return detail::ResultAwaiter<A>(std::forward<A>(awaitable));
  } else {
    return detail::guard<A>(detail::wrapped(detail::as_task(std::forward<A>(awaitable)),
                                            detail::catch_into_result<detail::AwaitValue<A>>));
  }
}

}  // namespace cofuture
