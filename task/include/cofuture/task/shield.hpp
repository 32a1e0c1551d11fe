#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/task.hpp>
#include <utility>

namespace cofuture {
namespace detail {

template <Returnable T>
Task<T> run_shielded(Task<T> task) {
  Context context(*thread_state().context, InterruptScope::Kind::shielded);
  co_return co_await detail::pass_failure_in(context, task);
}

}  // namespace detail

/// Awaits `awaitable` where the caller's interrupt cannot reach it, even an interrupt that has come
/// already. This is for clean-up. The interrupt stays set for the next await. To limit the time of
/// the clean-up, write `shield(timeout(span, a))`. The caller resumes on its own executor.
///
/// ```cpp
/// cofuture::Task<> say_goodbye();
///
/// cofuture::Task<> end_session() {
///   co_await cofuture::shield(cofuture::timeout(1s, say_goodbye()));
/// }
/// ```
template <constraints::Awaitable A>
auto shield(A&& awaitable) {
  return detail::warn_if_temporary<A>(detail::ignoring_interrupt(
      detail::run_shielded(detail::as_task(std::forward<A>(awaitable)))));
}

}  // namespace cofuture
