#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/shield.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// Cancels the future even if the Task that holds it never starts.
template <FutureValue T>
struct AdoptedFuture {
  explicit AdoptedFuture(FutureTask<T> adopted) noexcept : future(std::move(adopted)) {}
  AdoptedFuture(AdoptedFuture&&) noexcept = default;

  ~AdoptedFuture() {
    if (future.valid()) {
      FutureAccess::core(future).cancel(true);
    }
  }

  FutureTask<T> future;
};

template <FutureValue T>
Task<T> await_adopted(AdoptedFuture<T> child) {
  const FutureTask<> stopped = child.future.stopped();
  Task<> wind_down = shield(stopped);  // Made first, so that no failure comes after the cancel.
  bool cut_short = false;
  try {
    co_await stopped;
  } catch (const InterruptedError&) {
    child.future.cancel();
    cut_short = child.future.is_cancelled();
  }
  co_await wind_down;
  if (cut_short) {
    throw_interrupted();
  }
  co_return std::move(child.future).get();
}

}  // namespace detail

/// Awaits a future as if its task were the caller's child: the caller's interrupt cancels it, and
/// is thrown once its body has stopped. So `timeout(span, as_child(submit(fn)))` ends `fn`, where
/// `timeout(span, submit(fn))` ends only the wait. A task that was done first is delivered.
///
/// The caller resumes on its own executor. Dropping the result unawaited cancels the task, and does
/// not wait for it.
template <class F, class T = typename std::remove_cvref_t<F>::value_type>
  requires std::derived_from<std::remove_cvref_t<F>, FutureTask<T>>
auto as_child(F&& future) {
  if (!future.valid()) {
    detail::throw_no_state();
  }
  detail::AdoptedFuture<T> child(std::forward<F>(future));
  return detail::guard<F>(detail::ignoring_interrupt(detail::await_adopted(std::move(child))));
}

}  // namespace cofuture
