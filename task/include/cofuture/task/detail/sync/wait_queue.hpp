// The queue in which Mutex, Semaphore, Event, ConditionVariable and Channel keep their waiters.
//
// A future uses a WaiterStack instead. A future has one event, which wakes everyone once, so a push
// needs no lock. The sources here serve waiters one at a time, in order, again and again, and each
// waiter's permit or item must change hands under the source's lock.
//
// A waiter has a QueueEntry in one queue, or in several queues if it is a select. Sources and an
// interrupt may race to end its wait. The first to mark its WaitDecision as decided wins, so the
// waiter gets at most one permit or item.
//
//  1. A source decides a wait in serve_next(), and gives the permit or item before it wakes the
//     waiter.
//  2. A waiter decides its own wait in give_up(), and then leaves every queue at once. An entry
//     that was served is in no queue, so a late interrupt never touches a source that may be
//     destroyed by then.
//  3. An entry is in at most one queue, and is removed once. A source that finds the entry of a
//     decided wait removes it, unless the waiter is about to by rule 2. The source's destructor
//     waits for those waiters.
//  4. Code that may wake a waiter has a WakeBatch outside the source's lock.
//
// Lock order: a source's lock, then a waiter's. Only a select holds the locks of two waiters: its
// own, then a sender's.
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <concepts>
#include <cstddef>
#include <utility>

namespace cofuture::detail {

class WaitQueue;

/// The record of whether a wait has been decided, which all the entries of one waiter share. Once
/// the waiter has an entry in a queue, `lock` guards the other fields, and `QueueEntry::queue` too.
struct WaitDecision {
  WaitDecision() = default;
  /// A decision can move only before its wait begins, when there is nothing to copy.
  WaitDecision(WaitDecision&& /*other*/) noexcept {}

  /// Makes the wait undecided, for a waiter that is about to join `entries` queues.
  void prepare(Wait* to_wake, std::size_t entries) noexcept {
    wait = to_wake;
    open_entries = entries;
    leaving = false;
  }

  /// Decides the wait with nothing received. Returns false if it was decided already. In both
  /// cases, the waiter must now call leave() on all its entries.
  bool give_up() noexcept {
    const SpinGuard guard(lock);
    leaving = true;
    return std::exchange(open_entries, 0) != 0;
  }

  Wait* wait = nullptr;          // Woken by the source that decides, unless null.
  std::size_t open_entries = 0;  // Entries that may yet be served; 0 once decided.
  SpinLock lock;
  bool leaving = false;  // give_up() was called, so the waiter removes its own entries.
};

/// A waiter's entry in one WaitQueue. A source derives from this to say what the waiter asks for,
/// and what it was given.
struct QueueEntry {
  /// Leaves the queue, after give_up(). If the entry was still queued, `then` runs before the
  /// source's lock is released.
  template <std::invocable Then>
  void leave(Then then) noexcept;

  void leave() noexcept {
    leave([] {});
  }

  /// Does Wait::withdraw() for a waiter with no other entry, if the source has nothing to update.
  bool withdraw() noexcept {
    const bool undecided = waiter->give_up();
    leave();
    return undecided;
  }

  ListLinks<QueueEntry> links;
  WaitDecision* waiter = nullptr;
  WaitQueue* queue = nullptr;  // Null while the entry is in no queue.
};

/// A first-come, first-served queue of waiters. The caller has the source's lock, except for
/// require_no_waiters().
class WaitQueue {
 public:
  constexpr explicit WaitQueue(SpinLock& lock) noexcept : lock_(lock) {}
  WaitQueue(const WaitQueue&) = delete;
  WaitQueue& operator=(const WaitQueue&) = delete;

  bool empty() const noexcept { return entries_.empty(); }

  void join(QueueEntry& entry, WaitDecision& waiter) noexcept {
    COFUTURE_ASSERT(entry.queue == nullptr, "WaitQueue 3: an entry is in at most one queue");
    entry.waiter = &waiter;
    entry.queue = this;
    entries_.push_back(entry);
  }

  /// Shows the oldest undecided entry to `serve`, and wakes its waiter if `serve` returns true. If
  /// `serve` returns false or throws, the entry stays queued. Returns whether a waiter was served.
  template <std::derived_from<QueueEntry> P, std::predicate<P&> Serve>
  bool serve_next(Serve serve) {
    for (QueueEntry* entry = entries_.front(); entry != nullptr;) {
      QueueEntry* behind = entries_.after(*entry);
      WaitDecision& waiter = *entry->waiter;
      const SpinGuard guard(waiter.lock);
      if (waiter.open_entries != 0) {
        if (!serve(static_cast<P&>(*entry))) {
          return false;
        }
        remove(*entry);
        decide(waiter);
        return true;
      }
      if (!waiter.leaving) {
        remove(*entry);
      }
      entry = behind;
    }
    return false;
  }

  /// Removes every entry with nothing given, and wakes each waiter that has no other open entry.
  void dismiss_all() noexcept;

  /// Ends the process with `message` if anyone still waits. The source's destructor calls this.
  void require_no_waiters(const char* message) noexcept;

 private:
  friend QueueEntry;

  void remove(QueueEntry& entry) noexcept {
    COFUTURE_ASSERT(entry.queue == this, "WaitQueue 3: an entry is removed once");
    entries_.remove(entry);
    entry.queue = nullptr;
  }

  static void decide(WaitDecision& waiter) noexcept {
    COFUTURE_ASSERT(waiter.open_entries != 0, "WaitQueue 1: a wait is decided once");
    waiter.open_entries = 0;
    if (waiter.wait != nullptr) {
      COFUTURE_ASSERT(thread_state().in_wake_batch,
                      "WaitQueue 4: a waiter is woken inside a WakeBatch");
      waiter.wait->wake();
    }
  }

  SpinLock& lock_;
  List<QueueEntry, &QueueEntry::links> entries_;
};

template <std::invocable Then>
void QueueEntry::leave(Then then) noexcept {
  if (WaitQueue* from = queue) {
    COFUTURE_ASSERT(waiter->leaving, "WaitQueue 2: a waiter gives up before it leaves");
    const SpinGuard guard(from->lock_);
    from->remove(*this);
    then();
  }
}

/// The entry of a waiter that waits in one queue only, together with its WaitDecision.
struct SingleEntry : QueueEntry {
  /// Joins `target`. The caller has the source's lock.
  void join(WaitQueue& target, Wait* to_wake) noexcept {
    own.prepare(to_wake, 1);
    target.join(*this, own);
  }

  WaitDecision own;
};

}  // namespace cofuture::detail
