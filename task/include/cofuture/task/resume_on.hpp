#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/combinators/child_task.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/shield.hpp>
#include <exception>
#include <utility>

namespace cofuture {
namespace detail {

/// Spawns `task` on `executor` as a child of the caller, and waits until it has stopped.
template <FutureValue T>
Task<T> run_on(Executor& executor, Task<T> task) {
  Context& caller = *thread_state().context;
  ChildTask<T> child(task);
  // This is made before the child starts: after that, no failure may keep us from waiting for the
  // child.
  Task<> stopped = shield(child.future.stopped());
  InterruptScope& scope = child.core->context().scope;
  child.start(executor, caller);
  co_await stopped;
  scope.detach();
  const bool is_own_interrupt = child.future.is_cancelled() && caller.scope.is_interrupted();
  if (std::exception_ptr error = is_own_interrupt ? interrupt_error() : child.core->failure()) {
    co_await FailWith(std::move(error));
  }
  co_return child.core->move_out();
}

}  // namespace detail

/// Runs `awaitable` on `executor`, and then resumes the caller on the caller's own executor. The
/// caller's interrupt reaches `awaitable`, and is thrown only when that has ended. This is a
/// submission, so an executor that is shut down may refuse it with RejectedError, or cancel it
/// before it starts, even if it is shielded.
///
/// ```cpp
/// cofuture::Task<> redraw();
///
/// cofuture::Task<> refresh(cofuture::Executor& gui) { co_await cofuture::resume_on(gui, redraw());
/// }
/// ```
template <constraints::Awaitable A>
auto resume_on(Executor& executor, A&& awaitable) {
  const auto move_there = [&](auto inner) { return detail::run_on(executor, std::move(inner)); };
  return detail::warn_if_temporary<A>(
      detail::wrapped(detail::as_task(std::forward<A>(awaitable)), move_there));
}

}  // namespace cofuture
