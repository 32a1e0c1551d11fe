#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/task.hpp>
#include <utility>

namespace cofuture {
namespace detail {

template <Returnable T>
Task<T> run_shielded(Task<T> task) {
  Context context(*thread_state().context, InterruptScope::Kind::shielded);
  co_return co_await run_in(context, task);
}

}  // namespace detail

/// Awaits `awaitable` out of reach of the caller's interrupt, even one that has come already: for
/// clean-up. The interrupt stays set for the next await. To bound the clean-up, write
/// `shield(timeout(span, a))`. The caller resumes on its own executor.
template <detail::Awaitable A>
auto shield(A&& awaitable) {
  return detail::guard<A>(detail::ignoring_interrupt(
      detail::run_shielded(detail::as_task(std::forward<A>(awaitable)))));
}

}  // namespace cofuture
