#include <cofuture/io/sleep.hpp>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/pass_through.hpp>

namespace cofuture {
namespace detail {

// Converts a span to a deadline, and returns true if the deadline has passed already.
bool Sleep::try_finish() {
  const TimerQueue* timers = thread_state().timers;
  if (timers == nullptr) {
    throw_logic_error(
        "a sleep was awaited outside a runtime's workers; spawn the task on a Runtime, or block "
        "with this_task::sleep_for");
  }
  if (deadline == Deadline()) {
    return true;
  }
  const Deadline time = timers->now();
  if (deadline < Deadline()) {
    deadline = later(time, -deadline.time_since_epoch());
  }
  return deadline <= time;
}

bool Sleep::subscribe() noexcept {
  thread_state().timers->arm(*this, deadline);
  return true;
}

void Sleep::fire(bool expired) noexcept {
  if (!expired) {
    set_interrupted();
  }
  wake();
}

}  // namespace detail

void Interval::start() {
  if (period_ == detail::Nanoseconds::zero()) {
    detail::throw_invalid_argument("an Interval's period must be positive");
  }
  next_ = detail::later(now(), period_);
}

Task<std::chrono::steady_clock::time_point> Interval::tick() {
  const detail::Deadline due = next_;
  co_await detail::pass_interrupt(sleep_until(due));
  const detail::Deadline time = now();
  next_ = detail::later(time, period_ - (time - due) % period_);
  co_return due;
}

}  // namespace cofuture
