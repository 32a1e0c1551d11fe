// Timers: O(1) to arm and to cancel, exact to the nanosecond, and fired in order.
//
// A TimerQueue is a hierarchical wheel. Read times as numbers in base 64. The wheel has a level for
// each digit, and each level has a slot for each value of that digit.
//
//  1. No timer's deadline is before `position_`, which never moves back.
//  2. A timer is in at most one slot. Its level is that of the highest digit in which its deadline
//     differs from `position_`, and its own digit there names the slot. So the first occupied slot
//     of the lowest occupied level holds the next timer.
//  3. When that slot is due, `position_` moves into it, and its timers fire or drop to lower
//     levels.
#pragma once

#include <array>
#include <cofuture/task/clock.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

class TimerQueue;

/// Something that happens at a deadline. A derived class says what, in fire().
class Timer {
 public:
  Timer() = default;
  /// A timer can move only before it is armed.
  Timer(Timer&& other) noexcept : deadline(other.deadline) {}
  Timer& operator=(Timer&&) = delete;

  /// Arms the timer on this worker's queue, or else on the process's timer thread. Throws
  /// std::system_error if that thread is needed and cannot be started.
  void arm(Deadline time);
  void arm_on_timer_thread(Deadline time);

  /// Disarms the timer. Returns false if fire() has been called or is about to be. Any thread may
  /// call this.
  bool cancel() noexcept;

  /// Called when the deadline has come, with no lock held, as the queue's last access to the timer.
  /// `expired` is false if the timer fires early because the queue is closing.
  virtual void fire(bool expired) noexcept = 0;

  // Once the timer is armed, these fields belong to the queue, and its lock guards them.
  ListLinks<Timer> in_slot;  // Once the timer is due, `previous` leads to the next due timer.
  TimerQueue* queue = nullptr;
  Deadline deadline;

 protected:
  ~Timer() = default;
};

/// The armed timers of one worker, or of the timer thread.
class TimerQueue {
 public:
  /// Returns the steady clock's time, or the virtual time if use_virtual_time() was called.
  Deadline now() const noexcept { return is_virtual_ ? virtual_now_.load(relaxed) : Clock::now(); }

  /// Stops this queue's clock, before any timer is armed. The clock then moves only through
  /// advance_to().
  void use_virtual_time(Deadline start) noexcept;
  bool is_virtual() const noexcept { return is_virtual_; }
  void advance_to(Deadline time) noexcept;

  void arm(Timer& timer, Deadline deadline) noexcept;
  bool cancel(Timer& timer) noexcept;

  /// Returns a time before which no timer is due. That time may be too early; expire() then moves
  /// it on.
  Deadline next_deadline() const noexcept { return next_.load(relaxed); }

  /// Fires the timers that are due at `time`, and returns how many. Any thread may call this.
  std::size_t expire(Deadline time) noexcept {
    // This thread runs no queued jobs, so a time limit must not wait for its rounds to end.
    count_rounds(rounds_to_run_a_job);
    return expire_between_jobs(time);
  }

  /// As expire(), for the worker that owns the timers, which counts its own rounds.
  std::size_t expire_between_jobs(Deadline time) noexcept { return fire_until(time, true); }

  /// A round of the worker ends when it has run all the jobs that were queued as the round began.
  /// So a job that is queued now has run once this many more rounds have ended.
  static constexpr std::uint32_t rounds_to_run_a_job = 2;
  std::uint32_t rounds() const noexcept { return rounds_.load(relaxed); }

  /// Adds to the count of rounds. The worker may race here with the thread that rescues it. A lost
  /// count only delays a timeout by a round.
  void count_rounds(std::uint32_t count) noexcept { rounds_.store(rounds() + count, relaxed); }

  /// Fires all the timers that are left, with `expired` false.
  std::size_t close() noexcept { return fire_until(never, false); }

  std::size_t size() const noexcept { return size_.load(relaxed); }

 private:
  using TimerList = List<Timer, &Timer::in_slot>;

  /// The timers in one slot.
  struct Bucket {
    TimerList timers;
    Deadline earliest;  // No timer here is earlier. A cancel does not raise it.
  };

  static constexpr std::size_t digit_bits = 6;
  static constexpr std::size_t slots = 64;
  static constexpr std::size_t levels = 11;

  /// Returns the index of the bucket that rule 2 gives for `deadline`.
  std::size_t index_of(Deadline deadline) const noexcept;
  void insert(Timer& timer) noexcept;
  /// Marks a bucket as empty.
  void vacate(std::size_t index) noexcept;
  Bucket* first_bucket() noexcept;
  std::size_t fire_until(Deadline time, bool expired) noexcept;

  SpinLock lock_;  // Guards the wheel. The atomics may be read without it.
  bool is_virtual_ = false;
  Atomic<std::uint32_t> rounds_{0};
  Atomic<Deadline> virtual_now_{Deadline()};
  Atomic<Deadline> next_{never};
  Atomic<std::size_t> size_{0};
  Deadline position_;
  std::array<std::uint64_t, levels> occupied_{};  // For each level, a bit for each slot in use.
  std::array<Bucket, levels * slots> buckets_;
};

/// As deadline_at(), for a timer: another clock's time is converted to the clock that timers use,
/// which may be virtual.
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
