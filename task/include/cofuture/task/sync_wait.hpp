#pragma once

#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/task.hpp>
#include <exception>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// Runs `root` to its end on this thread. `error` is where `root` leaves its failure.
void drive_to_end(Frame& root, std::exception_ptr& error, const std::stop_token& token);

template <FutureValue T>
void is_future(const FutureTask<T>&);

template <class T>
concept IsFuture = requires(const std::remove_cvref_t<T>& future) { is_future(future); };

}  // namespace detail

/// Runs any awaitable to its end on the calling thread, and returns its result. It needs no
/// runtime, except for I/O and sleeps. The calling task's interrupt, or stopping `token`,
/// interrupts the awaitable. On a worker, having to wait is a std::logic_error.
///
/// ```cpp
/// cofuture::Task<int> answer() { co_return 42; }
///
/// int answer_now() { return cofuture::sync_wait(answer()); }
/// ```
template <constraints::Awaitable A>
decltype(auto) sync_wait(A&& awaitable, const std::stop_token& token = {}) {
  if constexpr (detail::IsFuture<A>) {
    return std::forward<A>(awaitable).get(token);
  } else {
    using Result = detail::AwaitResult<A>;
    using T =
        std::conditional_t<std::is_lvalue_reference_v<Result>, Result, std::remove_cvref_t<Result>>;
    Task<T> task;
    if constexpr (constraints::IsTask<A> && std::is_base_of_v<Task<T>, std::remove_cvref_t<A>>) {
      task = std::move(awaitable);  // NOLINT(bugprone-move-forwarding-reference): as co_await does.
    } else {
      task = detail::await_as<T, A&&>(std::forward<A>(awaitable));
    }
    detail::TaskPromise<T>& root = *detail::consume(task).release();
    detail::Outcome<T> outcome;
    outcome.expect(root);
    detail::drive_to_end(root, outcome.error, token);
    return outcome.take();
  }
}

}  // namespace cofuture
