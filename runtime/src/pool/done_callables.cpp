// Removing a callable that ends while it is in a bounded queue, for example by a cancel. Otherwise
// it would count against the capacity until a thread took it.
//
// A task does not know which queue it is in. So when a pool finds its queue full, or is asked for
// its metrics, it gives each queued callable a watcher that reports its end. Until then this costs
// nothing.
#include <new>
#include <utility>

#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

/// Waits for one callable to be done, and then deletes itself. By then the callable may have left
/// the queue in the usual way, and the pool may be gone.
class DoneWatcher final : public WaiterNode {
 public:
  DoneWatcher(std::weak_ptr<PoolExecutor> pool, FutureCore& callable) noexcept
      : pool_(std::move(pool)), callable_(callable) {}

  void notify(bool happened) noexcept override {
    if (const auto pool = pool_.lock(); pool != nullptr && happened) {
      pool->notice_done(callable_);
    }
    delete this;
  }

 private:
  const std::weak_ptr<PoolExecutor> pool_;
  FutureCore& callable_;
};

}  // namespace

void PoolExecutor::notice_done(FutureCore& callable) noexcept {
  Lock lock(mutex_);
  remove_done_callable(lock, callable);
}

/// Gives each queued callable a watcher. If it meets a callable that is done already, it removes
/// that callable, which releases the lock, and returns true at once.
bool PoolExecutor::watch_queued_callables(Lock& lock) noexcept {
  while (FutureCore* callable = queue_.backlog().next_unwatched()) {
    std::unique_ptr<DoneWatcher> watcher(new (std::nothrow)
                                             DoneWatcher(weak_from_this(), *callable));
    if (watcher == nullptr) {
      return false;  // The callable stays queued until a thread takes it.
    }
    if (!callable->add_waiter(*watcher)) {
      remove_done_callable(lock, *callable);
      return true;
    }
    static_cast<void>(watcher.release());  // NOLINT(bugprone-unused-return-value): it owns itself.
  }
  return false;
}

/// Takes a callable that is done out of the queue, if it is there.
void PoolExecutor::remove_done_callable(Lock& lock, FutureCore& callable) noexcept {
  if (!queue_.backlog().remove(callable)) {
    return;
  }
  left_queue(callable);
  rebalance();
  queue_.announce_room();
  discard(lock, callable);
}

}  // namespace cofuture::detail
