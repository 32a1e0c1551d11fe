#include <algorithm>
#include <bit>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <utility>

namespace cofuture::detail {
namespace {

std::uint64_t ticks(Deadline time) noexcept {
  return static_cast<std::uint64_t>(time.time_since_epoch().count());
}

}  // namespace

void TimerQueue::use_virtual_time(Deadline start) noexcept {
  is_virtual_ = true;
  virtual_now_.store(start, relaxed);
}

void TimerQueue::advance_to(Deadline time) noexcept {
  virtual_now_.store(std::max(time, now()), relaxed);
}

void TimerQueue::arm(Timer& timer, Deadline deadline) noexcept {
  const SpinGuard guard(lock_);
  COFUTURE_ASSERT(!timer.in_slot.linked(), "TimerQueue 2: a timer is in at most one slot");
  timer.queue = this;
  timer.deadline = std::max(deadline, position_);
  insert(timer);
  size_.store(size() + 1, relaxed);
  next_.store(std::min(next_deadline(), timer.deadline), relaxed);
}

bool TimerQueue::cancel(Timer& timer) noexcept {
  const SpinGuard guard(lock_);
  if (!timer.in_slot.linked()) {
    return false;
  }
  COFUTURE_ASSERT(timer.queue == this,
                  "TimerQueue 2: a timer is cancelled in the queue that holds it");
  const std::size_t index = index_of(timer.deadline);
  buckets_[index].timers.remove(timer);
  size_.store(size() - 1, relaxed);
  if (buckets_[index].timers.empty()) {
    vacate(index);
    const Bucket* first = first_bucket();
    next_.store(first != nullptr ? first->earliest : never, relaxed);
  }
  return true;
}

// `position_` moves only within the first bucket, so no other timer's index ever changes.
std::size_t TimerQueue::index_of(Deadline deadline) const noexcept {
  const std::uint64_t differing = (ticks(deadline) ^ ticks(position_)) | 1U;
  const std::size_t level = static_cast<std::size_t>(std::bit_width(differing) - 1) / digit_bits;
  return level * slots + (ticks(deadline) >> (level * digit_bits)) % slots;
}

void TimerQueue::insert(Timer& timer) noexcept {
  COFUTURE_ASSERT(timer.deadline >= position_, "TimerQueue 1: no deadline is before the position");
  const std::size_t index = index_of(timer.deadline);
  Bucket& bucket = buckets_[index];
  bucket.earliest =
      bucket.timers.empty() ? timer.deadline : std::min(bucket.earliest, timer.deadline);
  bucket.timers.push_back(timer);
  occupied_[index / slots] |= std::uint64_t{1} << (index % slots);
}

void TimerQueue::vacate(std::size_t index) noexcept {
  occupied_[index / slots] &= ~(std::uint64_t{1} << (index % slots));
}

TimerQueue::Bucket* TimerQueue::first_bucket() noexcept {
  for (std::size_t level = 0; level < levels; ++level) {
    if (occupied_[level] != 0) {
      const auto slot = static_cast<std::size_t>(std::countr_zero(occupied_[level]));
      return &buckets_[level * slots + slot];
    }
  }
  return nullptr;
}

// Collects the due timers under the lock, by rule 3, and then fires them in order without the lock.
std::size_t TimerQueue::fire_until(Deadline time, bool expired) noexcept {
  Timer* due = nullptr;
  Timer** due_end = &due;
  std::size_t count = 0;
  {
    const SpinGuard guard(lock_);
    Bucket* bucket = first_bucket();
    for (; bucket != nullptr && bucket->earliest <= time; bucket = first_bucket()) {
      COFUTURE_ASSERT(bucket->earliest >= position_, "TimerQueue 1: the position never moves back");
      position_ = bucket->earliest;
      vacate(static_cast<std::size_t>(bucket - buckets_.data()));
      TimerList timers(std::move(bucket->timers));
      while (Timer* timer = timers.pop_front()) {
        if (timer->deadline > position_) {
          insert(*timer);
        } else {
          *std::exchange(due_end, &timer->in_slot.previous) = timer;
          ++count;
        }
      }
    }
    size_.store(size() - count, relaxed);
    next_.store(bucket != nullptr ? bucket->earliest : never, relaxed);
  }
  // Without the batch, a coroutine resumed in place could wait for a timer that is still in `due`.
  const WakeBatch batch;
  while (due != nullptr) {
    std::exchange(due, due->in_slot.previous)->fire(expired);
  }
  return count;
}

}  // namespace cofuture::detail
