#include <cofuture/task/detail/sync/wait_queue.hpp>

namespace cofuture::detail {

// A waiter that is leaving removes its own entry. A select goes on waiting for its other channels.
void WaitQueue::dismiss_all() noexcept {
  for (QueueEntry* entry = entries_.front(); entry != nullptr;) {
    QueueEntry* behind = entries_.after(*entry);
    WaitDecision& waiter = *entry->waiter;
    const SpinGuard guard(waiter.lock);
    if (!waiter.leaving) {
      remove(*entry);
      if (waiter.open_entries == 1) {
        decide(waiter);
      } else if (waiter.open_entries > 1) {
        --waiter.open_entries;
      }
    }
    entry = behind;
  }
}

// Taking the lock also waits for a thread that is still inside the call that woke our caller.
void WaitQueue::require_no_waiters(const char* message) noexcept {
  for (Backoff backoff;; backoff.pause()) {
    const SpinGuard guard(lock_);
    serve_next<QueueEntry>([message](QueueEntry& /*undecided*/) -> bool { fatal(message); });
    if (empty()) {
      return;
    }
  }
}

}  // namespace cofuture::detail
