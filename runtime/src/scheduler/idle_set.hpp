// IdleSet records which workers sleep, and decides when a sleeper must be woken. worker.hpp
// describes the loop that uses it.
//
//   busy --start_search--> searching --announce_sleep--> asleep
//        <--end_search----           <--try_end_sleep---
//
// The "balance" is one number that sums up all the workers' states. From it, a thread learns in one
// load whether some worker sleeps while none searches.
//
// The invariant: while a job is queued, a worker is searching, or a thread is about to wake a
// worker, or no worker is asleep. Three rules keep it true:
//
//  1. A thread that queues a job then reads the balance, and wakes a sleeper if no worker searches.
//  2. A worker announces its sleep in the balance, and then looks at its own queue once more. If it
//     was the last searcher, it looks at the other queues too.
//  3. The last worker to stop searching wakes a sleeper if jobs are still queued. The threads that
//     queued those jobs woke nobody, because they relied on this worker.
//
// Rules 1 and 2 cannot miss each other, and neither can rules 1 and 3. For a RunQueue, the queue's
// lock orders the two sides: see RunQueue::is_surely_empty(). For a fork, both sides use seq_cst:
// see StealingDeque::push(). Two more rules keep the balance right:
//
//  4. Only the worker itself changes its state, except that any thread may end its sleep.
//  5. Only the thread that changes a state adjusts the balance for it, so the balance never drifts.
//
// A worker is "active" from when it becomes busy until it next goes to sleep. Only the queues of
// active workers are looked at, so a search costs no more on a large team that mostly sleeps. Any
// other worker with a job has been woken for it, and follows rule 3 when it has become active. A
// worker marks itself before it adds to the balance, so whoever adds later sees the mark.
//
// A change that lowers the balance is relaxed: a thread that misses it only wakes a worker in vain.
#pragma once

#include <algorithm>
#include <bit>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>

namespace cofuture::detail {

/// The state of each worker, and the balance.
class IdleSet {
 public:
  static constexpr std::size_t most_workers = 4096;

  /// All workers start busy.
  explicit IdleSet(std::size_t workers)
      : size_(workers), workers_(new WorkerState[workers]), active_(new ActiveBits[words()]) {
    for (std::size_t worker = 0; worker < workers; ++worker) {
      set_active(worker, true);
    }
  }
  IdleSet(const IdleSet&) = delete;
  IdleSet& operator=(const IdleSet&) = delete;
  ~IdleSet() {
    COFUTURE_ASSERT(balance_.load(relaxed) == balance_of_states(),
                    "IdleSet 5: the balance never drifts");
  }

  /// The number of sleepers, minus `searcher_weight` for each searcher. So it is positive exactly
  /// when some worker sleeps and none searches, which is when a new job needs a wake-up.
  const Atomic<std::int32_t>& balance() const noexcept { return balance_; }

  /// Rules 1 and 3. This load, and the next function's, pair with the additions in announce_sleep()
  /// and end_search().
  bool wants_wake() const noexcept { return balance_.load(seq_cst) > 0; }
  bool all_asleep() const noexcept {
    return balance_.load(seq_cst) == static_cast<std::int32_t>(size_);
  }

  bool is_busy(std::size_t worker) const noexcept { return state_of(worker) == busy; }

  /// Whether some worker searches or sleeps. The answer may be out of date.
  bool has_idle_worker() const noexcept { return balance_.load(relaxed) != 0; }

  /// Whether more workers search than could find work. A further searcher should go to sleep.
  bool has_too_many_searchers() const noexcept {
    const Counts now = counts();
    return now.searchers > now.most_searchers;
  }

  /// Calls `wanted` for the active workers until it returns true, and says whether it has. Each
  /// value of `turn` begins at another place.
  template <std::predicate<std::size_t> Wanted>
  bool any_active(Wanted wanted, std::size_t turn = 0) const noexcept {
    const std::size_t first = turn % size_;
    const auto shift = static_cast<int>(first % word_bits);
    for (std::size_t left = words(), word = first / word_bits; left > 0; --left) {
      for (auto bits = std::rotr(active_[word].bits.load(relaxed), shift); bits != 0;
           bits &= bits - 1) {
        const auto bit = static_cast<std::size_t>(std::countr_zero(bits) + shift) % word_bits;
        if (wanted(word * word_bits + bit)) {
          return true;
        }
      }
      word = word + 1 < words() ? word + 1 : 0;
    }
    return false;
  }

  /// The worker that most recently ran out of jobs. That worker may be busy again.
  std::size_t latest() const noexcept { return latest_.load(relaxed); }

  /// From busy to searching.
  void start_search(std::size_t worker) noexcept {
    COFUTURE_ASSERT(state_of(worker) == busy, "IdleSet 4: only a busy worker starts to search");
    workers_[worker].state.store(searching, relaxed);
    latest_.store(worker, relaxed);
    balance_.fetch_sub(searcher_weight, relaxed);
  }

  /// From searching to busy. The addition pairs with the loads in wants_wake() and all_asleep().
  void end_search(std::size_t worker) noexcept {
    COFUTURE_ASSERT(state_of(worker) == searching, "IdleSet 4: only a searcher becomes busy");
    workers_[worker].state.store(busy, relaxed);
    set_active(worker, true);
    balance_.fetch_add(searcher_weight, seq_cst);
  }

  /// From searching to asleep. The addition pairs with the same loads. The state is stored first,
  /// so a thread that sees the new balance also finds the sleeper. Returns true if the worker was
  /// the last searcher.
  bool announce_sleep(std::size_t worker) noexcept {
    COFUTURE_ASSERT(state_of(worker) == searching, "IdleSet 4: only a searcher goes to sleep");
    workers_[worker].state.store(asleep, relaxed);
    set_active(worker, false);
    return balance_.fetch_add(searcher_weight + 1, seq_cst) + searcher_weight + 1 > 0;
  }

  /// From asleep to searching. Returns false if the worker was not asleep. The worker calls this
  /// when it wakes. Any other thread may call it too, and must then wake the worker's loop if it
  /// gets true.
  bool try_end_sleep(std::size_t worker) noexcept {
    std::uint8_t state = asleep;
    if (workers_[worker].state.load(relaxed) != asleep ||
        !workers_[worker].state.compare_exchange_strong(state, searching, relaxed, relaxed)) {
      return false;
    }
    balance_.fetch_sub(searcher_weight + 1, relaxed);
    return true;
  }

  /// Rules 1 and 3. Ends one worker's sleep, unless a worker is searching. Returns the worker whose
  /// loop the caller must wake.
  std::optional<std::size_t> pick_worker_to_wake() noexcept {
    return end_one_sleep([this] { return wants_wake(); });
  }

  /// The same while other workers search, if there is room for one more. No rule needs this.
  std::optional<std::size_t> pick_further_searcher() noexcept {
    return end_one_sleep([this] {
      const Counts now = counts();
      return now.sleepers > 0 && now.searchers < now.most_searchers;
    });
  }

 private:
  /// Large enough that one searcher outweighs all the sleepers.
  static constexpr std::int32_t searcher_weight = 2 * most_workers;

  static constexpr std::uint8_t busy = 0;
  static constexpr std::uint8_t searching = 1;
  static constexpr std::uint8_t asleep = 2;

  struct alignas(cache_line) WorkerState {
    Atomic<std::uint8_t> state{busy};
  };

  static constexpr std::size_t word_bits = 64;

  /// A bit for each of 64 workers.
  struct alignas(cache_line) ActiveBits {
    Atomic<std::uint64_t> bits{0};
  };

  /// What the balance says of the workers. It may be out of date.
  struct Counts {
    std::int32_t searchers;
    std::int32_t sleepers;
    std::int32_t most_searchers;  // As many as are busy, and at least two.
  };

  Counts counts() const noexcept {
    const std::int32_t balance = balance_.load(relaxed);
    const std::int32_t searchers = (searcher_weight / 2 - balance) / searcher_weight;
    const std::int32_t sleepers = balance + searchers * searcher_weight;
    return {searchers, sleepers,
            std::max(2, static_cast<std::int32_t>(size_) - sleepers - searchers)};
  }

  /// Ends the sleep of the first sleeper that it finds while `is_wanted` holds.
  template <std::predicate IsWanted>
  std::optional<std::size_t> end_one_sleep(IsWanted is_wanted) noexcept {
    const std::size_t first = latest();
    for (std::size_t offset = 0; offset < size_ && is_wanted(); ++offset) {
      if (const std::size_t worker = (first + offset) % size_; try_end_sleep(worker)) {
        return worker;
      }
    }
    return std::nullopt;
  }

  std::size_t words() const noexcept { return (size_ + word_bits - 1) / word_bits; }

  /// Only the worker itself calls this. The word is shared, so it is written only for a change.
  void set_active(std::size_t worker, bool active) noexcept {
    Atomic<std::uint64_t>& bits = active_[worker / word_bits].bits;
    const std::uint64_t bit = std::uint64_t{1} << (worker % word_bits);
    if (active == ((bits.load(relaxed) & bit) != 0)) {
      return;
    }
    if (active) {
      bits.fetch_or(bit, relaxed);
    } else {
      bits.fetch_and(~bit, relaxed);
    }
  }

  std::uint8_t state_of(std::size_t worker) const noexcept {
    return workers_[worker].state.load(relaxed);
  }

  /// What the balance must be while no thread is changing a state.
  std::int32_t balance_of_states() const noexcept {
    std::int32_t balance = 0;
    for (std::size_t worker = 0; worker < size_; ++worker) {
      const std::uint8_t state = state_of(worker);
      balance += state == asleep ? 1 : state == searching ? -searcher_weight : 0;
    }
    return balance;
  }

  std::size_t size_;
  std::unique_ptr<WorkerState[]> workers_;
  std::unique_ptr<ActiveBits[]> active_;
  alignas(cache_line) Atomic<std::int32_t> balance_{0};
  Atomic<std::size_t> latest_{0};
};

}  // namespace cofuture::detail
