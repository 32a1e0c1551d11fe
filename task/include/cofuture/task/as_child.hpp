#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <exception>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// Owns the future that as_child() was given. It cancels the future when it is destroyed, even if
/// the Task that owns it never starts.
template <FutureValue T>
struct AdoptedFuture {
  explicit AdoptedFuture(FutureTask<T> adopted) noexcept : future(std::move(adopted)) {}
  AdoptedFuture(AdoptedFuture&&) noexcept = default;

  ~AdoptedFuture() {
    if (future.valid()) {
      cancel_for_user(FutureAccess::core(future), true);
    }
  }

  FutureTask<T> future;
};

/// Waits until the child has stopped, and cancels the child first if the caller is interrupted.
template <FutureValue T>
Task<T> await_adopted(AdoptedFuture<T> child) {
  const FutureTask<> stopped = child.future.stopped();
  // These are made first, so that no failure comes after the cancel.
  Task<> wait = detail::as_task(stopped);
  Task<> wind_down = shield(stopped);
  bool interrupted = thread_state().context->scope.is_interrupted();
  if (!interrupted) {
    Slot<void> nothing;
    const std::exception_ptr error = co_await detail::catch_failure(wait, nothing);
    interrupted = static_cast<bool>(error);
  }
  if (interrupted) {
    child.future.cancel();
  }
  co_await wind_down;
  // The future is done now. The rules for any await decide between its outcome and the interrupt.
  co_return co_await detail::pass_failure(std::move(child.future));
}

}  // namespace detail

/// Awaits a future as if its task were the caller's child: the caller's interrupt cancels the task,
/// and InterruptedError is thrown once the task's body has stopped. So `timeout(span,
/// as_child(submit(fn)))` ends `fn`, where `timeout(span, submit(fn))` ends only the wait. If the
/// task was done before the interrupt, its outcome is delivered.
///
/// The caller resumes on its own executor. Dropping the result without awaiting it cancels the
/// task, and does not wait for the task.
///
/// ```cpp
/// cofuture::Task<int> within_a_second(cofuture::FutureTask<int> query) {
///   co_return co_await cofuture::timeout(1s, cofuture::as_child(query));
/// }
/// ```
template <class F, class T = typename std::remove_cvref_t<F>::value_type>
  requires std::derived_from<std::remove_cvref_t<F>, FutureTask<T>>
auto as_child(F&& future) {
  if (!future.valid()) {
    detail::throw_no_state();
  }
  detail::AdoptedFuture<T> child(std::forward<F>(future));
  return detail::warn_if_temporary<F>(
      detail::ignoring_interrupt(detail::await_adopted(std::move(child))));
}

}  // namespace cofuture
