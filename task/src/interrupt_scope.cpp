#include <cofuture/task/detail/interrupt_scope.hpp>
#include <memory>
#include <utility>

namespace cofuture::detail {

/// Counted, because a request stops it after unlocking, when the scope may be gone.
struct InterruptScope::StopRelay {
  void drop() noexcept {
    // acq_rel: the other owner's use comes before the delete.
    if (owners.fetch_sub(1, acq_rel) == 1) {
      delete this;
    }
  }

  std::stop_source source;
  Atomic<int> owners{1};
  StopRelay* next = nullptr;  // In the list of the one request that flags the scope.
};

// Depth first and without recursion. It holds the lock of every scope on its path, which keeps
// each child alive, and descends only where `enter` returns true.
template <std::predicate<InterruptScope&> Enter>
void InterruptScope::walk(Enter enter) noexcept {
  InterruptScope* scope = this;
  for (;;) {
    scope->lock_.lock();
    InterruptScope* next = enter(*scope) ? scope->children_.front() : nullptr;
    while (next == nullptr) {
      if (scope == this) {
        lock_.unlock();
        return;
      }
      InterruptScope* parent = scope->parent_;
      next = parent->children_.after(*scope);
      scope->lock_.unlock();
      scope = parent;
    }
    scope = next;
  }
}

void InterruptScope::request() noexcept {
  StopRelay* relays = nullptr;
  JobQueue withdrawn;
  {
    const WakeBatch batch;  // withdraw() may wake others.
    walk([&](InterruptScope& scope) {
      if (scope.requested_.load(relaxed) || (scope.is_shielded() && &scope != this)) {
        return false;
      }
      scope.requested_.store(true, release);
      if (scope.stop_ != nullptr) {
        scope.stop_->owners.fetch_add(1, relaxed);
        scope.stop_->next = std::exchange(relays, scope.stop_);
      }
      for (Wait* wait = scope.waits_.front(); wait != nullptr; wait = scope.waits_.after(*wait)) {
        if (wait->try_interrupt()) {
          withdrawn.push(*wait);
        }
      }
      return true;
    });
  }
  // Tokens first, so that a woken task finds its own stopped.
  while (relays != nullptr) {
    relays->source.request_stop();
    std::exchange(relays, relays->next)->drop();
  }
  while (Job* wait = withdrawn.pop()) {
    static_cast<Wait*>(wait)->wake();
  }
}

// Bottom up. A sibling that finds part of the chain linked may stop there: whoever linked that part
// goes on, and passes down any request that it finds above.
void InterruptScope::link_chain() noexcept {
  for (InterruptScope* scope = this; scope->parent_ != nullptr && !scope->linked_.load(relaxed);
       scope = scope->parent_) {
    InterruptScope& parent = *scope->parent_;
    {
      const SpinGuard guard(parent.lock_);
      if (scope->linked_.load(relaxed)) {
        return;
      }
      parent.children_.push_back(*scope);
      scope->linked_.store(true, relaxed);
    }
    if (!scope->is_shielded() && parent.requested_.load(acquire)) {
      scope->request();
    }
  }
}

void InterruptScope::attach(InterruptScope& parent) noexcept {
  parent_ = &parent;
  link_chain();
}

void InterruptScope::detach() noexcept {
  if (linked_.load(relaxed)) {
    const SpinGuard guard(parent_->lock_);
    parent_->children_.remove(*this);
    linked_.store(false, relaxed);
  }
  parent_ = nullptr;
}

void InterruptScope::tear_down() noexcept {
  detach();
  if (stop_ != nullptr) {
    stop_->drop();
  }
}

std::stop_token InterruptScope::stop_token() {
  link();
  std::unique_ptr<StopRelay> fresh;
  for (;;) {
    {
      const SpinGuard guard(lock_);
      if (stop_ == nullptr) {
        stop_ = fresh.release();
      }
      if (stop_ != nullptr) {
        break;
      }
    }
    fresh = std::make_unique<StopRelay>();
  }
  settle_stop_token();
  return stop_->source.get_token();
}

void InterruptScope::settle_stop_token() noexcept {
  StopRelay* relay = nullptr;
  {
    const SpinGuard guard(lock_);
    relay = requested() ? stop_ : nullptr;
  }
  if (relay != nullptr) {
    relay->source.request_stop();
  }
}

bool InterruptScope::tolerate_finished_await() noexcept {
  constexpr std::uint32_t most = 1024;
  return finished_awaits_.load(relaxed) < most && finished_awaits_.fetch_add(1, relaxed) < most;
}

void InterruptScope::for_each_wait(const std::function<void(const Wait&)>& visit) noexcept {
  walk([&](InterruptScope& scope) {
    for (Wait* wait = scope.waits_.front(); wait != nullptr; wait = scope.waits_.after(*wait)) {
      visit(*wait);
    }
    return true;
  });
}

}  // namespace cofuture::detail
