// Which workers sleep, and when one must be woken.
//
// A worker is busy, searching or asleep. The invariant: while a job is queued, some worker is
// searching, or is about to wake one, or none is asleep.
//
//  1. Whoever queues a job then reads `demand_`, and wakes a sleeper if none is searching.
//  2. A worker announces its sleep in `demand_`, and then looks at every queue once more.
//  3. The last searcher to find work does as in 1, for the jobs that were left to it.
//
// Steps 1 and 2 cannot miss each other: see RunQueue::is_surely_empty() and StealingDeque::push().
// Only the thread that takes a worker out of `asleep` adjusts the counts, so they never drift.
// A change that lowers the demand needs no ordering: to miss it costs at most a needless wake-up.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

namespace cofuture::detail {

class IdleSet {
 public:
  static constexpr std::size_t most_workers = 4096;

  /// All start busy.
  explicit IdleSet(std::size_t workers) : size_(workers), seats_(new Seat[workers]) {}

  /// Sleepers, less a large number for each searcher: positive when a new job needs a wake-up.
  const Atomic<std::int32_t>& demand() const noexcept { return demand_; }
  bool wants_wake() const noexcept { return demand_.load(seq_cst) > 0; }
  bool all_asleep() const noexcept {
    return demand_.load(seq_cst) == static_cast<std::int32_t>(size_);
  }

  bool is_busy(std::size_t worker) const noexcept {
    return seats_[worker].state.load(relaxed) == busy;
  }

  /// The worker that went idle last. It may be busy again.
  std::size_t latest() const noexcept { return latest_.load(relaxed); }

  void start_search(std::size_t worker) noexcept {
    seats_[worker].state.store(searching, relaxed);
    latest_.store(worker, relaxed);
    demand_.fetch_sub(searcher, relaxed);
  }

  /// From searching to busy.
  void end_search(std::size_t worker) noexcept {
    seats_[worker].state.store(busy, relaxed);
    demand_.fetch_add(searcher, seq_cst);
  }

  /// From searching to asleep. The state comes first, so that whoever sees the count finds it.
  void announce_sleep(std::size_t worker) noexcept {
    seats_[worker].state.store(asleep, relaxed);
    demand_.fetch_add(searcher + 1, seq_cst);
  }

  /// From asleep to searching. The worker calls it when it wakes, and so may any other thread,
  /// which must then wake the worker if it gets true.
  bool rouse(std::size_t worker) noexcept {
    std::uint8_t state = asleep;
    if (seats_[worker].state.load(relaxed) != asleep ||
        !seats_[worker].state.compare_exchange_strong(state, searching, relaxed, relaxed)) {
      return false;
    }
    demand_.fetch_sub(searcher + 1, relaxed);
    return true;
  }

  /// Step 1. Returns the worker that the caller must wake.
  std::optional<std::size_t> rouse_any() noexcept {
    const std::size_t first = latest();
    for (std::size_t offset = 0; offset < size_ && wants_wake(); ++offset) {
      if (const std::size_t worker = (first + offset) % size_; rouse(worker)) {
        return worker;
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr std::int32_t searcher = 2 * most_workers;

  static constexpr std::uint8_t busy = 0;
  static constexpr std::uint8_t searching = 1;
  static constexpr std::uint8_t asleep = 2;

  struct alignas(cache_line) Seat {
    Atomic<std::uint8_t> state{busy};
  };

  std::size_t size_;
  std::unique_ptr<Seat[]> seats_;
  alignas(cache_line) Atomic<std::int32_t> demand_{0};
  Atomic<std::size_t> latest_{0};
};

}  // namespace cofuture::detail
