#pragma once

#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <mutex>

#include "message/access.hpp"

namespace cofuture::http::detail {

/// A timer that needs no task to wait for it, and that its owner can stop from any thread. A
/// derived class must call stop() before it is destroyed.
class Alarm : core::Timer {
 public:
  Alarm() = default;
  Alarm(const Alarm&) = delete;
  Alarm& operator=(const Alarm&) = delete;

  /// Sets the alarm, unless it is set already.
  void set(Deadline time) {
    const std::lock_guard lock(mutex_);
    if (!is_set_) {
      arm(time);
      is_set_ = true;
    }
  }

  /// Clears the alarm. If it is ringing on another thread, this waits for that to end.
  void stop() noexcept {
    for (core::Backoff backoff;; backoff.pause()) {
      const std::lock_guard lock(mutex_);
      if (!is_set_ || cancel()) {
        is_set_ = false;
        return;
      }
    }
  }

 protected:
  ~Alarm() = default;

  /// Is called on whichever thread runs the timers, and must not call set() or stop(). `time` is
  /// the present, or `never` if the runtime is ending. Returns the next time to ring, or `never`.
  virtual Deadline ring(Deadline time) noexcept = 0;

 private:
  // A queue fires all its timers before it is destroyed, so it is alive while `is_set_` holds.
  void fire(bool expired) noexcept final {
    const std::lock_guard lock(mutex_);
    const Deadline next = ring(expired ? queue->now() : core::never);
    is_set_ = expired && next != core::never;
    if (is_set_) {
      queue->arm(*this, next);
    }
  }

  std::mutex mutex_;
  bool is_set_ = false;
};

}  // namespace cofuture::http::detail
