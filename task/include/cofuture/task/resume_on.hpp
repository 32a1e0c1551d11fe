#pragma once

#include <cofuture/task/detail/child_task.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/shield.hpp>
#include <utility>

namespace cofuture {
namespace detail {

template <FutureValue T>
Task<T> run_on(Executor& executor, Task<T> task) {
  Context& caller = *thread_state().context;
  ChildTask<T> child(task);
  // Made before the child starts: once it has, nothing may keep us from waiting for it.
  Task<> stopped = shield(child.future.stopped());
  InterruptScope& scope = child.core->context().scope;
  child.start(executor, caller);
  co_await stopped;
  scope.detach();
  if (child.future.is_cancelled() && caller.scope.requested()) {
    throw_interrupted();
  }
  co_return child.core->move_out();
}

}  // namespace detail

/// Runs `awaitable` on `executor`, and then resumes the caller on its own. The caller's interrupt
/// reaches it, and is thrown only when it has ended. It is a submission, so an executor that is
/// shut down may refuse it, with RejectedError, or cancel it before it starts, even if shielded.
template <detail::Awaitable A>
auto resume_on(Executor& executor, A&& awaitable) {
  const auto move_there = [&](auto inner) { return detail::run_on(executor, std::move(inner)); };
  return detail::guard<A>(detail::wrapped(detail::as_task(std::forward<A>(awaitable)), move_there));
}

}  // namespace cofuture
