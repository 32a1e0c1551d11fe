#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/wait/interrupt_scope.hpp>
#include <memory>
#include <utility>

namespace cofuture::detail {
namespace {

void wake_all(JobQueue& waits) noexcept {
  while (Job* wait = waits.pop()) {
    static_cast<Wait*>(wait)->wake();
  }
}

}  // namespace

/// A scope's std::stop_source. It is reference-counted, because an interrupt stops it after
/// unlocking, when the scope may be gone.
struct InterruptScope::StopRelay final : Job {
  /// Stops the token of each relay in the list that starts here, and then wakes `withdrawn`. In
  /// that order, a woken task finds its own token stopped.
  void run() noexcept override {
    JobQueue waits = std::move(withdrawn);
    for (StopRelay* relay = this; relay != nullptr;) {
      relay->source.request_stop();
      std::exchange(relay, relay->next_relay)->drop();
    }
    wake_all(waits);
  }

  void drop() noexcept {
    // The acq_rel pairs with itself: the other owner's use comes before the delete.
    if (owners.fetch_sub(1, acq_rel) == 1) {
      delete this;
    }
  }

  std::stop_source source;
  Atomic<int> owners{1};
  // These two belong to the one interrupt that flags the scope.
  StopRelay* next_relay = nullptr;
  JobQueue withdrawn;
};

// Calls `enter` for this scope and those below it, depth first and without recursion. The walk
// descends only where `enter` returns true. It holds the lock of every scope on its path, which
// keeps each child alive.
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

bool InterruptScope::find_interrupt() const noexcept {
  if (nearest_eager_->is_flagged()) {
    return true;
  }
  for (const InterruptScope* scope = this; scope != nearest_eager_; scope = scope->parent_) {
    // Read this first: the flag of a connected scope covers its ancestors' interrupts too.
    const bool connected = scope->is_connected();
    if (scope->is_flagged()) {
      return true;
    }
    if (connected) {
      break;
    }
  }
  return false;
}

bool InterruptScope::is_or_will_be_interrupted() noexcept {
  for (InterruptScope* scope = this; scope != nullptr; scope = scope->parent_) {
    if (scope->is_flagged()) {
      const SpinGuard guard(scope->lock_);  // The interrupt keeps it until all below are flagged.
      return true;
    }
    if (scope->is_shielded()) {
      break;
    }
  }
  return false;
}

// Changes the count of rule 3. A flagged scope needs no count, since every lazy scope that points
// to it is interrupted too.
void InterruptScope::count_interrupted_lazy_scopes(int change) noexcept {
  std::uint32_t status = status_.load(relaxed);
  while ((status & flag) == 0 &&
         !status_.compare_exchange_weak(status, status + static_cast<std::uint32_t>(change),
                                        relaxed, relaxed)) {
  }
  COFUTURE_ASSERT((status & flag) != 0 || change > 0 || (status & count_bits) > 0,
                  "InterruptScope 3: only a scope that was counted lowers the count");
}

void InterruptScope::interrupt() noexcept {
  const bool lazy = kind_ == Kind::lazy;
  if (lazy) {
    link();  // So that the destructor calls tear_down(), which lowers the count of rule 3 again.
  }
  flag_subtree(lazy);
}

// Sets the flags and withdraws the waits under the locks. Then, with no lock held, it stops the
// tokens and wakes the withdrawn waits.
void InterruptScope::flag_subtree(bool count_in_eager) noexcept {
  StopRelay* relays = nullptr;
  JobQueue withdrawn;
  {
    const WakeBatch batch;  // withdraw() may wake others.
    walk([&](InterruptScope& scope) {
      if ((scope.status_.load(relaxed) & flag) != 0 || (scope.is_shielded() && &scope != this)) {
        return false;
      }
      const bool counted = count_in_eager && &scope == this;
      if (counted) {
        // The count comes first: a thread that sees a flag must see the count too.
        nearest_eager_->count_interrupted_lazy_scopes(1);
      }
      // The release pairs with the acquire in is_flagged().
      scope.status_.store(counted ? flag | counted_by_eager : flag, release);
      if (scope.stop_ != nullptr) {
        scope.stop_->owners.fetch_add(1, relaxed);
        scope.stop_->next_relay = std::exchange(relays, scope.stop_);
      }
      for (Wait* wait = scope.waits_.front(); wait != nullptr; wait = scope.waits_.after(*wait)) {
        if (wait->try_interrupt()) {
          withdrawn.push(*wait);
        }
      }
      return true;
    });
  }
  if (relays == nullptr) {
    wake_all(withdrawn);
    return;
  }
  relays->withdrawn.append(withdrawn);
  if (ThreadState& thread = thread_state(); thread.defers_user_code) {
    thread.deferred.push(*relays);  // Stop callbacks are users' code.
  } else {
    relays->run();
  }
}

// Links from the bottom up, and passes down any interrupt that it finds. Another thread may be
// linking the same ancestors, and may not have reached an interrupt above them yet. So the loop
// goes on to a scope that is connected, and not merely listed.
void InterruptScope::link_chain() noexcept {
  InterruptScope* top = this;
  for (; !top->is_connected(); top = top->parent_) {
    InterruptScope& parent = *top->parent_;
    bool inherits_interrupt = false;
    {
      const SpinGuard guard(parent.lock_);
      if (top->link_.load(relaxed) == Link::none) {
        parent.children_.push_back(*top);
        top->link_.store(Link::listed, relaxed);
      }
      inherits_interrupt = (parent.status_.load(relaxed) & flag) != 0 && !top->is_shielded();
    }
    if (inherits_interrupt) {
      top->flag_subtree(false);
    }
  }
  for (InterruptScope* scope = this; scope != top; scope = scope->parent_) {
    scope->link_.store(Link::connected, release);  // Pairs with the acquire in is_connected().
  }
}

void InterruptScope::attach(InterruptScope& parent) noexcept {
  COFUTURE_ASSERT(parent_ == nullptr, "InterruptScope 2: a scope has at most one parent");
  parent_ = &parent;
  link_chain();
}

void InterruptScope::detach() noexcept {
  if (link_.load(relaxed) != Link::none) {
    const SpinGuard guard(parent_->lock_);
    parent_->children_.remove(*this);
    link_.store(Link::none, relaxed);
  }
  parent_ = nullptr;
}

void InterruptScope::tear_down() noexcept {
  detach();
  if ((status_.load(relaxed) & counted_by_eager) != 0) {
    nearest_eager_->count_interrupted_lazy_scopes(-1);
  }
  if (stop_ != nullptr) {
    stop_->drop();
  }
}

// Makes the relay on first use. The allocation happens outside the lock.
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
  stop_token_if_interrupted();
  return stop_->source.get_token();
}

void InterruptScope::stop_token_if_interrupted() noexcept {
  StopRelay* relay = nullptr;
  {
    const SpinGuard guard(lock_);
    relay = is_interrupted() ? stop_ : nullptr;
  }
  if (relay != nullptr) {
    relay->source.request_stop();
  }
}

// A loop may make new scopes in each round, so the interrupted ancestors count too. Each child of a
// group has a count of its own.
bool InterruptScope::tolerate_finished_await() noexcept {
  constexpr std::uint32_t most = 1024;
  link();
  for (InterruptScope* scope = this; scope != nullptr && scope->kind_ != Kind::group;
       scope = scope->parent_) {
    const std::uint32_t status = scope->status_.load(relaxed);
    if ((status & flag) == 0) {
      break;
    }
    if ((status & count_bits) >= most) {
      return false;
    }
    scope->status_.fetch_add(1, relaxed);
  }
  return true;
}

InterruptScope::Survey InterruptScope::survey() noexcept {
  Survey found;
  const auto is_ready = [&] { return found.progress == Wait::Progress::ready; };
  walk([&](InterruptScope& scope) {
    found.has_children = found.has_children || &scope != this;
    if (is_ready() || scope.is_shielded() || scope.is_flagged()) {
      return false;
    }
    for (Wait* wait = scope.waits_.front(); wait != nullptr && !is_ready();
         wait = scope.waits_.after(*wait)) {
      found.has_wait = true;
      found.progress = std::max(found.progress, wait->check_progress());
    }
    return true;
  });
  return found;
}

void InterruptScope::for_each_wait(const std::function<void(const Wait&)>& visit) noexcept {
  walk([&](InterruptScope& scope) {
    for (Wait* wait = scope.waits_.front(); wait != nullptr; wait = scope.waits_.after(*wait)) {
      visit(*wait);
    }
    return scope.kind_ != Kind::group;  // Walking a group's children would delay its spawn().
  });
}

}  // namespace cofuture::detail
