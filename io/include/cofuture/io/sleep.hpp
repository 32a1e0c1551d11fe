#pragma once

#include <chrono>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/task.hpp>

namespace cofuture {
namespace detail {

/// The awaiter of sleep_for() and sleep_until(): a timer in the worker's TimerQueue.
class [[nodiscard("a sleep does nothing unless you co_await it")]] Sleep final
    : public Awaiter<Sleep>,
      Timer {
 public:
  explicit Sleep(Deadline time) noexcept { deadline = time; }

  /// The span counts from the co_await, on the clock of the runtime that runs the task. Until then,
  /// the span is stored as a negative deadline.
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

/// Suspends the task for at least `span`, and resumes on a worker. An interrupt ends the sleep at
/// once. Awaiting a sleep outside a runtime is a std::logic_error.
///
/// ```cpp
/// cofuture::Task<> remind() {
///   co_await cofuture::sleep_for(250ms);
///   std::cout << "time is up\n";
/// }
/// ```
detail::Sleep sleep_for(constraints::Duration auto span) noexcept {
  return detail::Sleep(detail::saturate(span));
}

/// Suspends the task until `time`. The rules are those of sleep_for().
detail::Sleep sleep_until(constraints::TimePoint auto time) noexcept {
  return detail::Sleep(detail::timer_deadline(time));
}

/// A timer that ticks once in each period. The times of the ticks are fixed from the start, so
/// delays do not add up. Ticks that were missed are skipped, and do not come in a burst. One task
/// may use an Interval at a time.
///
/// ```cpp
/// cofuture::Task<> send_heartbeats(cofuture::TcpStream& peer) {
///   cofuture::Interval every_second(1s);
///   for (;;) {
///     co_await every_second.tick();
///     co_await peer.write_all("ping\n");
///   }
/// }
/// ```
class Interval {
 public:
  /// The first tick is one period from now. A period that is not positive is a
  /// std::invalid_argument.
  explicit Interval(constraints::Duration auto period) : period_(detail::saturate(period)) {
    start();
  }

  /// Sleeps until the next tick and returns the time for which it was due. After an interrupt that
  /// tick is still to come.
  Task<std::chrono::steady_clock::time_point> tick();

 private:
  void start();

  detail::Nanoseconds period_;
  detail::Deadline next_;
};

}  // namespace cofuture
