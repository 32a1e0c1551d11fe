// The children of when_all that a worker has yet to start: a Chase-Lev deque of fixed size.
//
// The owner pushes and pops at `bottom_`; thieves take the oldest, at `top_`. Only over the last
// job can the two meet, and a compare-and-swap on `top_` settles that. For the owner to know when
// it is the last, it stores `bottom_` before it loads `top_`, while a thief loads them the other
// way round: those four accesses are sequentially consistent.
#pragma once

#include <array>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/job.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

template <std::size_t Capacity>
  requires(Capacity > 0)
class StealingDeque {
 public:
  /// For the owner. Returns false if there is no room.
  bool push(Job& job) noexcept {
    const std::int64_t bottom = bottom_.load(relaxed);
    // Acquire: the thief that freed this slot has read it.
    const std::int64_t size = bottom - top_.load(acquire);
    if (size == static_cast<std::int64_t>(Capacity)) [[unlikely]] {
      return false;
    }
    slot(bottom).store(&job, relaxed);
    // Publishes the job to steal(), and comes before the caller's look for sleepers. That matters
    // even if there are older jobs: a thief may take those, and then sleep without seeing this one.
    bottom_.store(bottom + 1, seq_cst);
    return true;
  }

  /// For the owner: the newest job, or null.
  Job* pop() noexcept {
    const std::int64_t last = bottom_.load(relaxed) - 1;
    return last >= top_.load(relaxed) && claim(last) ? slot(last).load(relaxed) : nullptr;
  }

  /// For the owner: pops `job` if it is the newest.
  bool take_back(const Job& job) noexcept {
    const std::int64_t last = bottom_.load(relaxed) - 1;
    return slot(last).load(relaxed) == &job && claim(last);
  }

  /// For any thread: the oldest job, or null if there is none or another thread won it.
  Job* steal() noexcept {
    std::int64_t top = top_.load(seq_cst);
    if (top >= bottom_.load(seq_cst)) {
      return nullptr;
    }
    Job* job = slot(top).load(relaxed);
    return top_.compare_exchange_strong(top, top + 1, seq_cst, relaxed) ? job : nullptr;
  }

  std::size_t size() const noexcept {
    const std::int64_t size = bottom_.load(seq_cst) - top_.load(relaxed);
    return size > 0 ? static_cast<std::size_t>(size) : 0;
  }

  /// Changes whenever the oldest job leaves.
  std::uint64_t generation() const noexcept {
    return static_cast<std::uint64_t>(top_.load(relaxed));
  }

 private:
  Atomic<Job*>& slot(std::int64_t index) noexcept {
    return slots_[static_cast<std::size_t>(index) % Capacity];
  }

  bool claim(std::int64_t last) noexcept {
    bottom_.store(last, seq_cst);
    std::int64_t top = top_.load(seq_cst);
    if (top < last) [[likely]] {
      return true;
    }
    const bool won = top == last && top_.compare_exchange_strong(top, top + 1, seq_cst, relaxed);
    bottom_.store(last + 1, relaxed);  // Empty now, so there is nothing to publish.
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

  bool serves(const Scheduler* scheduler) const noexcept { return scheduler == owner_; }

  bool fork(Job& job) noexcept {
    if (!push(job)) {
      return false;
    }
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
