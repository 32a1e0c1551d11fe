#pragma once

#include <chrono>
#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cofuture/task/detail/timer_queue.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/task.hpp>

namespace cofuture {
namespace detail {

class [[nodiscard("a sleep does nothing unless you co_await it")]] Sleep final
    : public Awaiter<Sleep>,
      Timer {
 public:
  explicit Sleep(Deadline time) noexcept { deadline = time; }

  /// The span counts from the co_await, on the clock of the runtime that it happens on.
  explicit Sleep(Nanoseconds span) noexcept : Sleep(Deadline(-span)) {}

  bool try_finish();
  void await_resume() const { throw_if_interrupted(); }

 private:
  const char* describe() const noexcept override { return "a timer"; }
  bool subscribe() noexcept override;
  bool withdraw() noexcept override { return cancel(); }
  void fire(bool expired) noexcept override;
};

}  // namespace detail

/// Suspends for at least `span`, and resumes on a worker. An interrupt ends it at once. Outside a
/// runtime it is a std::logic_error.
detail::Sleep sleep_for(detail::Duration auto span) noexcept {
  return detail::Sleep(detail::saturate(span));
}

detail::Sleep sleep_until(detail::TimePoint auto time) noexcept {
  return detail::Sleep(detail::timer_deadline(time));
}

/// Ticks on a fixed grid, so that delays do not add up. Ticks that were missed are skipped, not
/// made up in a burst. For one task at a time.
class Interval {
 public:
  /// The first tick is one period from now. A period that is not positive is a
  /// std::invalid_argument.
  explicit Interval(detail::Duration auto period) : period_(detail::saturate(period)) { start(); }

  /// Sleeps until the next tick and returns the time for which it was due. After an interrupt that
  /// tick is still to come.
  Task<std::chrono::steady_clock::time_point> tick();

 private:
  void start();

  detail::Nanoseconds period_;
  detail::Deadline next_;
};

}  // namespace cofuture
