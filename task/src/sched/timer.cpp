// Which queue and clock a timer uses.
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <memory>

namespace cofuture {
namespace detail {
namespace {

/// The thread that fires the timeouts of tasks that are not on a worker. It starts with the first
/// such timeout. It is never destroyed, since a timeout may be armed while the process exits.
class TimerThread {
 public:
  static TimerThread& instance() {
    static TimerThread* const timers = [] {
      auto created = std::make_unique<TimerThread>();
      start_service_thread("cofuture-timer", [self = created.get()] { self->run(); }).detach();
      return created.release();
    }();
    return *timers;
  }

  void arm(Timer& timer, Deadline deadline) noexcept {
    queue_.arm(timer, deadline);
    // The queue's lock orders this load against expire(). Either the timer thread plans its sleep
    // with the new timer, or we see the `never` that it stored first, or we see the plan that it
    // made without the new timer.
    if (deadline < wakes_at_.load(relaxed)) {
      parker_.unpark();
    }
  }

 private:
  [[noreturn]] void run() noexcept {
    for (;;) {
      wakes_at_.store(never, relaxed);
      queue_.expire(Clock::now());
      const Deadline next = queue_.next_deadline();
      wakes_at_.store(next, relaxed);
      parker_.park(next);
    }
  }

  TimerQueue queue_;
  Parker parker_;
  Atomic<Deadline> wakes_at_{never};
};

}  // namespace

void Timer::arm(Deadline time) {
  if (TimerQueue* timers = thread_state().timers) {
    timers->arm(*this, time);
  } else {
    arm_on_timer_thread(time);
  }
}

void Timer::arm_on_timer_thread(Deadline time) { TimerThread::instance().arm(*this, time); }

bool Timer::cancel() noexcept { return queue->cancel(*this); }

}  // namespace detail

std::chrono::steady_clock::time_point now() noexcept {
  const detail::TimerQueue* queue = detail::thread_state().timers;
  return queue != nullptr ? queue->now() : detail::Clock::now();
}

}  // namespace cofuture
