#pragma once

#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cofuture/task/detail/timer_queue.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/task.hpp>
#include <utility>

namespace cofuture {
namespace detail {

/// A child of the current context that a timer interrupts.
class TimeLimit final : Timer {
 public:
  explicit TimeLimit(Deadline time);
  explicit TimeLimit(Nanoseconds span) : TimeLimit(later(now(), span)) {}
  TimeLimit(const TimeLimit&) = delete;
  TimeLimit& operator=(const TimeLimit&) = delete;
  ~TimeLimit();

  Context& context() noexcept { return context_; }

  /// Whether the timer, and not the caller's own interrupt, stopped the child.
  bool ran_out() const noexcept { return context_.scope.requested() && !caller_.scope.requested(); }

 private:
  void fire(bool expired) noexcept override;

  Context& caller_;
  Context context_;
  Atomic<bool> fired_{false};
};

template <Returnable T, class When>
  requires std::constructible_from<TimeLimit, When>
Task<T> run_with_limit(When when, Task<T> task) {
  TimeLimit limit(when);
  try {
    co_return co_await run_in(limit.context(), task);
  } catch (const InterruptedError&) {
    if (limit.ran_out()) {
      throw TimeoutError();
    }
    throw;
  }
}

template <Returnable T, class When>
  requires std::constructible_from<TimeLimit, When>
Task<T> with_limit(When when, Task<T> task) {
  return detail::wrapped(std::move(task), [when](Task<T> inner) {
    return detail::run_with_limit(when, std::move(inner));
  });
}

}  // namespace detail

/// Awaits `awaitable`. When `span` has passed, counted from the co_await, it interrupts it, waits
/// for it and throws TimeoutError; if it succeeded all the same, its result is delivered.
///
/// The caller resumes on its own executor, and its own interrupt is still an InterruptedError. For
/// a FutureTask only the wait is ended, and the task goes on: see as_child().
template <detail::Awaitable A>
auto timeout(detail::Duration auto span, A&& awaitable) {
  return detail::guard<A>(
      detail::with_limit(detail::saturate(span), detail::as_task(std::forward<A>(awaitable))));
}

/// As timeout(), at a point in time.
template <detail::Awaitable A>
auto deadline(detail::TimePoint auto time, A&& awaitable) {
  return detail::guard<A>(detail::with_limit(detail::timer_deadline(time),
                                             detail::as_task(std::forward<A>(awaitable))));
}

}  // namespace cofuture
