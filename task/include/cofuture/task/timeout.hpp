#pragma once

#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <exception>
#include <utility>

namespace cofuture {
namespace detail {

/// A child of the current context that a timer interrupts. timeout.cpp says exactly when.
class TimeLimit final : Timer {
 public:
  /// What runs in the context.
  enum class Child : bool { any_task, one_wait };

  TimeLimit(Deadline time, Child child);
  TimeLimit(Nanoseconds span, Child child) : TimeLimit(later(now(), span), child) {}
  TimeLimit(const TimeLimit&) = delete;
  TimeLimit& operator=(const TimeLimit&) = delete;
  ~TimeLimit();

  Context& context() noexcept { return context_; }

  /// Whether the timer, and not the caller's own interrupt, stopped the child.
  bool ran_out() const noexcept {
    return context_.scope.is_interrupted() && !caller_.scope.is_interrupted();
  }

  /// Returns a TimeoutError in place of the timer's own interrupt, and any other `error` as it is.
  std::exception_ptr as_timeout_if_ran_out(std::exception_ptr error) const;

 private:
  void fire(bool expired) noexcept override;
  bool may_be_about_to_finish() noexcept;
  bool move_to_timer_thread() noexcept;

  Context& caller_;
  LimitedContext context_;
  Child child_;
  SpinLock lock_;       // Guards `armed_`, and the timer's `queue`.
  bool armed_ = false;  // The timer is in its queue, or is firing.
  std::uint16_t grace_used_ = 0;
  // The queue's round at the start, or at the latest check that used grace.
  std::uint32_t round_ = 0;
};

template <class When>
concept LimitTime = std::constructible_from<TimeLimit, When, TimeLimit::Child>;

/// Runs `task` under a TimeLimit, and turns the limit's own interrupt into TimeoutError.
template <Returnable T, LimitTime When>
Task<T> run_with_limit(When when, TimeLimit::Child child, Task<T> task) {
  TimeLimit limit(when, child);
  Slot<T> value;
  std::exception_ptr error = co_await detail::catch_failure(limit.context(), task, value);
  if (error) [[unlikely]] {
    co_await FailWith(limit.as_timeout_if_ran_out(std::move(error)));
  }
  co_return value.take();
}

template <LimitTime When, Awaitable A>
auto with_limit(When when, A&& awaitable) {
  using enum TimeLimit::Child;
  const auto limit = [when](Task<AwaitValue<A>> inner) {
    return detail::run_with_limit(when, NativeAwaitable<A> ? one_wait : any_task, std::move(inner));
  };
  return detail::warn_if_temporary<A>(
      detail::wrapped(detail::as_task(std::forward<A>(awaitable)), limit));
}

}  // namespace detail

/// Awaits `awaitable` with a time limit. When `span` has passed, counted from the co_await, it
/// interrupts `awaitable`, waits for it to end, and throws TimeoutError. If `awaitable` succeeded
/// anyway, its result is delivered. A result that is there already beats the timeout, so a span of
/// zero or less polls.
///
/// The caller resumes on its own executor, and its own interrupt is still an InterruptedError. For
/// a FutureTask only the wait is ended, and the task goes on: see as_child().
///
/// ```cpp
/// cofuture::Task<int> next_or_zero(cofuture::Channel<int>& numbers) {
///   try {
///     const std::optional<int> number = co_await cofuture::timeout(100ms, numbers.receive());
///     co_return number.value_or(0);
///   } catch (const cofuture::TimeoutError&) {
///     co_return 0;
///   }
/// }
/// ```
template <constraints::Awaitable A>
auto timeout(constraints::Duration auto span, A&& awaitable) {
  return detail::with_limit(detail::saturate(span), std::forward<A>(awaitable));
}

/// As timeout(), at a point in time.
///
/// ```cpp
/// cofuture::Task<> step(int number);
///
/// cofuture::Task<> two_steps_in_a_second() {
///   const auto end = cofuture::now() + 1s;
///   co_await cofuture::deadline(end, step(1));
///   co_await cofuture::deadline(end, step(2));
/// }
/// ```
template <constraints::Awaitable A>
auto deadline(constraints::TimePoint auto time, A&& awaitable) {
  return detail::with_limit(detail::timer_deadline(time), std::forward<A>(awaitable));
}

}  // namespace cofuture
