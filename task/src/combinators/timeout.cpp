// When a time limit interrupts its child.
//
// The clock alone does not say that the child is late: its worker may have been busy, or the
// process paused, while the result lay ready. So when the time is up, the limit checks the child:
//
//  1. If the child waits, and nothing that it waits for is ready, the limit interrupts the child.
//  2. Otherwise the child is running or about to run, and the limit checks again a moment later.
//  3. Each such check uses up part of a fixed allowance, `grace`, so a child that computes or
//     streams still ends on time. A check that finds the child queued to run uses little or none.
#include <chrono>
#include <cofuture/task/timeout.hpp>
#include <exception>

namespace cofuture::detail {
namespace {

constexpr std::chrono::milliseconds time_between_checks{1};

/// The most checks that any child gets, so a timeout is at most about four seconds late.
constexpr unsigned grace = 4096;

/// Returns how many checks may find `child` as it is now: a running child gets four, for example.
/// Each of those checks uses up an equal share of the grace.
unsigned checks_allowed(const InterruptScope::Survey& child, bool time_is_virtual) noexcept {
  if (time_is_virtual) {
    return 256;  // A check takes no time then.
  }
  if (child.progress == Wait::Progress::still_queued) {
    // Other code occupies the thread. That may be another part of the child, which runs until it is
    // interrupted.
    return child.has_children ? 128 : grace;
  }
  return child.has_wait ? 8 : 4;
}

}  // namespace

TimeLimit::TimeLimit(Deadline time, Child child)
    : caller_(*thread_state().context),
      context_(caller_, time),
      child_(child),
      armed_(time != never) {
  if (time != never) {
    const TimerQueue* timers = thread_state().timers;
    round_ = timers != nullptr ? timers->rounds() : 0;
    arm(time);
  }
}

// A queue fires all its timers before it is destroyed. So while `armed_` is set, the queue is
// alive.
TimeLimit::~TimeLimit() {
  // If another thread is firing the timer, wait for it. This thread cannot be inside fire(),
  // because the firing thread delays its wakes until it has finished.
  for (Backoff backoff;; backoff.pause()) {
    const SpinGuard guard(lock_);
    if (!armed_ || cancel()) {
      return;
    }
  }
}

std::exception_ptr TimeLimit::as_timeout_if_ran_out(std::exception_ptr error) const {
  return ran_out() && is_interrupt(error) ? std::make_exception_ptr(TimeoutError())
                                          : std::move(error);
}

// Arms the timer for another check, or interrupts the child. On each path, the unlock is the last
// access to this object.
void TimeLimit::fire(bool expired) noexcept {
  if (expired && may_be_about_to_finish()) {
    const SpinGuard guard(lock_);
    // Virtual time stands still while a task can run.
    queue->arm(*this, queue->is_virtual() ? deadline : queue->now() + time_between_checks);
  } else if (expired || !move_to_timer_thread()) {
    context_.scope.interrupt();
    const SpinGuard guard(lock_);
    armed_ = false;
  }
}

// Applies rules 1 to 3. Returns true if the limit should check again instead of interrupting.
bool TimeLimit::may_be_about_to_finish() noexcept {
  if (context_.scope.is_interrupted()) {
    return false;
  }
  const InterruptScope::Survey child = context_.scope.survey();
  if (!child.has_wait && child_ == Child::one_wait) {
    return true;  // The wait is beginning or ending, which runs none of the user's code.
  }
  const bool blocked = child.has_wait && child.progress == Wait::Progress::blocked;
  if (queue->rounds() - round_ < TimerQueue::rounds_to_run_a_job) {
    // A combinator may have other children in the worker's queue, which have yet to start.
    return !blocked || child.has_children;
  }
  round_ = queue->rounds();
  grace_used_ += static_cast<std::uint16_t>(grace / checks_allowed(child, queue->is_virtual()));
  return !blocked && grace_used_ <= grace;
}

// Moves the timer to the process's timer thread, or returns false. This is needed when the runtime
// ends while the limit belongs to a foreign coroutine that goes on.
bool TimeLimit::move_to_timer_thread() noexcept {
  try {
    const SpinGuard guard(lock_);
    if (queue->is_virtual()) {
      return false;  // That clock ends with its runtime.
    }
    arm_on_timer_thread(deadline);
    return true;
  } catch (const std::exception&) {
    return false;  // With no thread to watch the time, early is better than never.
  }
}

}  // namespace cofuture::detail
