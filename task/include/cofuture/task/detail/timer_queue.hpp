// Timers: O(1) to arm and to cancel, exact to the nanosecond, and fired in order.
//
// A hierarchical wheel. Read times as numbers in base 64. A timer sits on the level of the highest
// digit in which it differs from `position_`, in the slot that its own digit names. So the first
// occupied slot of the lowest occupied level holds the next timer. When that slot is due,
// `position_` moves into it, and its timers fire or drop to lower levels.
#pragma once

#include <array>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

class TimerQueue;

class Timer {
 public:
  Timer() = default;
  /// A timer can move only before it is armed.
  Timer(Timer&& other) noexcept : deadline(other.deadline) {}
  Timer& operator=(Timer&&) = delete;

  /// Arms it on this worker's queue, or else on the process's timer thread. Throws
  /// std::system_error if that thread is needed and cannot be started.
  void arm(Deadline time);

  /// Returns false if fire() has been called or is about to be. Any thread may call it.
  bool cancel() noexcept;

  /// The queue's last access, with no lock held. `expired` is false if the queue is closing.
  virtual void fire(bool expired) noexcept = 0;

  // The queue's own, under its lock, once the timer is armed.
  ListLinks<Timer> in_slot;  // Linked until it is due. Then `previous` leads to the next due one.
  TimerQueue* queue = nullptr;
  Deadline deadline;

 protected:
  ~Timer() = default;
};

class TimerQueue {
 public:
  /// The steady clock, unless use_virtual_time() was called.
  Deadline now() const noexcept { return is_virtual_ ? virtual_now_.load(relaxed) : Clock::now(); }

  /// Stops the clock, before any timer is armed. It then moves only through advance_to().
  void use_virtual_time(Deadline start) noexcept;
  bool is_virtual() const noexcept { return is_virtual_; }
  void advance_to(Deadline time) noexcept;

  void arm(Timer& timer, Deadline deadline) noexcept;
  bool cancel(Timer& timer) noexcept;

  /// No timer is due before this. It may be early, but then expire() moves it on.
  Deadline next_deadline() const noexcept { return next_.load(relaxed); }

  /// Fires what is due at `time`, and returns how many. Any thread may call it.
  std::size_t expire(Deadline time) noexcept { return fire_until(time, true); }

  /// Fires all that are left, as not expired.
  std::size_t close() noexcept { return fire_until(never, false); }

  std::size_t size() const noexcept { return size_.load(relaxed); }

 private:
  using TimerList = List<Timer, &Timer::in_slot>;

  struct Bucket {
    TimerList timers;
    Deadline earliest;  // Not raised by a cancel.
  };

  static constexpr std::size_t digit_bits = 6;
  static constexpr std::size_t slots = 64;
  static constexpr std::size_t levels = 11;

  std::size_t index_of(Deadline deadline) const noexcept;
  void insert(Timer& timer) noexcept;
  void vacate(std::size_t index) noexcept;
  Bucket* first_bucket() noexcept;
  std::size_t fire_until(Deadline time, bool expired) noexcept;

  SpinLock lock_;
  bool is_virtual_ = false;
  Atomic<Deadline> virtual_now_{Deadline()};
  Atomic<Deadline> next_{never};
  Atomic<std::size_t> size_{0};
  Deadline position_;
  std::array<std::uint64_t, levels> occupied_{};
  std::array<Bucket, levels * slots> buckets_;
};

/// As deadline_at(), for a timer: another clock's time is laid on the clock that timers go by.
template <TimePoint T>
Deadline timer_deadline(T time) noexcept {
  if constexpr (std::is_same_v<typename T::clock, Clock>) {
    return deadline_at(time);
  } else {
    const Nanoseconds span = time_left(time);
    return later(cofuture::now(), span);
  }
}

}  // namespace cofuture::detail
