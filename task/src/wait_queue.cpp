#include <cofuture/task/detail/wait_queue.hpp>

namespace cofuture::detail {

void WaitQueue::dismiss_all() noexcept {
  for (Place* place = places_.front(); place != nullptr;) {
    Place* behind = places_.after(*place);
    Claimant& waiter = *place->waiter;
    const SpinGuard guard(waiter.lock);
    if (!waiter.leaving) {
      remove(*place);
      if (waiter.chances == 1) {
        decide(waiter);
      } else if (waiter.chances > 1) {
        --waiter.chances;
      }
    }
    place = behind;
  }
}

// Taking the lock also waits for a thread that is still inside the call that released our caller.
void WaitQueue::require_no_waiters(const char* message) noexcept {
  for (Backoff backoff;; backoff.pause()) {
    const SpinGuard guard(lock_);
    serve_next<Place>([message](Place& /*undecided*/) -> bool { fatal(message); });
    if (empty()) {
      return;
    }
  }
}

}  // namespace cofuture::detail
