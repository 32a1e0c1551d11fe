// The children of when_all that a worker has yet to start: a Chase-Lev deque of fixed size.
//
//  1. The owner pushes and pops at `bottom_`. Other threads steal the oldest job, at `top_`. The
//     deque holds `bottom_ - top_` jobs, from none to `Capacity`.
//  2. The owner and a stealing thread can compete only for the last job. A compare-and-swap on
//     `top_` decides who gets it, so each job is taken once.
//  3. To know whether a job is the last, the owner stores `bottom_` and then loads `top_`, while a
//     stealing thread loads `top_` and then `bottom_`. These four accesses are sequentially
//     consistent, so at least one side sees the other.
#pragma once

#include <array>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/job.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

template <std::size_t Capacity>
  requires(Capacity > 0)
class StealingDeque {
 public:
  /// Adds a job, or returns false if there is no room. Only the owner calls this.
  bool push(Job& job) noexcept {
    const std::int64_t bottom = bottom_.load(relaxed);
    // The acquire pairs with the compare-and-swap in steal(): the thread that freed this slot has
    // finished reading it.
    const std::int64_t size = bottom - top_.load(acquire);
    COFUTURE_ASSERT(size >= 0 && size <= static_cast<std::int64_t>(Capacity),
                    "StealingDeque 1: the size is between zero and the capacity");
    if (size == static_cast<std::int64_t>(Capacity)) [[unlikely]] {
      return false;
    }
    slot(bottom).store(&job, relaxed);
    // This store publishes the job to the load in steal(), and comes before the caller's check for
    // sleeping workers. That order matters even if there are older jobs: another worker may steal
    // those, and then sleep without seeing this job.
    bottom_.store(bottom + 1, seq_cst);
    return true;
  }

  /// Takes the newest job, or returns null. Only the owner calls this.
  Job* pop() noexcept {
    const std::int64_t last = bottom_.load(relaxed) - 1;
    return last >= top_.load(relaxed) && claim(last) ? slot(last).load(relaxed) : nullptr;
  }

  /// Takes `job` if it is the newest. Only the owner calls this.
  bool take_back(const Job& job) noexcept {
    const std::int64_t last = bottom_.load(relaxed) - 1;
    return slot(last).load(relaxed) == &job && claim(last);
  }

  /// Takes the oldest job. Returns null if there is none, or if another thread won it. Any thread
  /// may call this. The orderings pair with those in push() and claim(): see rule 3.
  Job* steal() noexcept {
    std::int64_t top = top_.load(seq_cst);
    if (top >= bottom_.load(seq_cst)) {
      return nullptr;
    }
    Job* job = slot(top).load(relaxed);
    return top_.compare_exchange_strong(top, top + 1, seq_cst, relaxed) ? job : nullptr;
  }

  /// Returns the number of jobs. The seq_cst load pairs with the store in push(), so that a worker
  /// which is about to sleep cannot miss a job whose owner has missed that worker.
  std::size_t size() const noexcept {
    const std::int64_t size = bottom_.load(seq_cst) - top_.load(relaxed);
    return size > 0 ? static_cast<std::size_t>(size) : 0;
  }

  /// Returns a number that changes whenever the oldest job leaves.
  std::uint64_t generation() const noexcept {
    return static_cast<std::uint64_t>(top_.load(relaxed));
  }

 private:
  Atomic<Job*>& slot(std::int64_t index) noexcept {
    return slots_[static_cast<std::size_t>(index) % Capacity];
  }

  /// Takes the job at index `last` for the owner, by rules 2 and 3. Returns false if it was stolen.
  bool claim(std::int64_t last) noexcept {
    bottom_.store(last, seq_cst);
    std::int64_t top = top_.load(seq_cst);
    COFUTURE_ASSERT(top <= last + 1, "StealingDeque 2: no more jobs are taken than were pushed");
    if (top < last) [[likely]] {
      return true;
    }
    const bool won = top == last && top_.compare_exchange_strong(top, top + 1, seq_cst, relaxed);
    bottom_.store(last + 1, relaxed);  // The deque is empty, so this publishes nothing.
    return won;
  }

  Atomic<std::int64_t> top_{0};
  Atomic<std::int64_t> bottom_{0};
  std::array<Atomic<Job*>, Capacity> slots_{};
};

class Scheduler;

/// A worker's deque, with what when_all needs to know of the worker's runtime.
class ForkQueue : public StealingDeque<1024> {
 public:
  /// `idle` is positive while some worker sleeps and none is looking for work.
  ForkQueue(const Scheduler& owner, const Atomic<std::int32_t>& idle) noexcept
      : owner_(&owner), idle_(&idle) {}

  /// Whether this deque's worker belongs to `scheduler`.
  bool serves(const Scheduler* scheduler) const noexcept { return scheduler == owner_; }

  /// Pushes `job`, and wakes a sleeping worker to steal it. Returns false if there is no room.
  bool fork(Job& job) noexcept {
    if (!push(job)) {
      return false;
    }
    // The seq_cst pairs with a worker's update of `idle_` before it sleeps: see IdleSet.
    if (idle_->load(seq_cst) > 0) [[unlikely]] {
      wake_thief();
    }
    return true;
  }

 protected:
  ~ForkQueue() = default;

 private:
  virtual void wake_thief() noexcept = 0;

  const Scheduler* owner_;
  const Atomic<std::int32_t>* idle_;
};

}  // namespace cofuture::detail
