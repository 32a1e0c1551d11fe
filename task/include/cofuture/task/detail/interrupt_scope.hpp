// An interrupt flag, and the tree that carries it to every wait of a task.
//
// A task's root scope lives in its future; each combinator adds a child for what it runs. A child
// never outlives its parent. A scope's lock guards its own lists and the `sibling_` links of its
// children.
//
// Most when_all calls end without any wait, so their scopes join the tree only when they must: in
// link(). Until then they see an interrupt through `anchor_`, an ancestor that is always linked.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/detail/wait.hpp>
#include <cstdint>
#include <functional>
#include <stop_token>

namespace cofuture::detail {

class InterruptScope {
 public:
  enum class Kind : std::uint8_t {
    linked,    // Joins the tree at once.
    lazy,      // Joins it in link().
    race,      // Lazy, and for tasks of which the first to end interrupts the others.
    shielded,  // In the tree for the task dump only: the parent's interrupt passes it by.
  };

  InterruptScope() = default;

  InterruptScope(InterruptScope& parent, Kind kind) noexcept
      : parent_(&parent),
        anchor_(is_lazy(kind) ? parent.anchor_ : this),
        requested_(kind != Kind::shielded && parent.requested_.load(acquire)),
        kind_(kind) {
    if (!is_lazy(kind)) {
      link();
    }
  }

  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

  ~InterruptScope() {
    if (linked_.load(relaxed) || stop_ != nullptr) [[unlikely]] {
      tear_down();
    }
  }

  bool is_race() const noexcept { return kind_ == Kind::race; }

  // The acquires pair with the release in request().
  bool requested() const noexcept {
    return requested_.load(acquire) || anchor_->requested_.load(acquire);
  }

  /// Interrupts this scope and all below it, for good. The caller keeps the scope alive until the
  /// call returns. Waits are woken and stop callbacks run only when every lock is released.
  void request() noexcept;

  /// Makes sure that a request on any ancestor reaches this scope.
  void link() noexcept {
    if (parent_ != nullptr && !linked_.load(relaxed)) {
      link_chain();
    }
  }

  /// Makes a root whose task has not started the child of `parent`, until detach().
  void attach(InterruptScope& parent) noexcept;
  void detach() noexcept;

  std::stop_token stop_token();

  /// Stops this scope's token now, if a request that is under way has yet to.
  void settle_stop_token() noexcept;

  /// Counts an await that delivered a finished future in spite of the interrupt. Returns false
  /// when there have been so many that the task must be looping.
  bool tolerate_finished_await() noexcept;

  /// Calls `visit` for each wait in the tree, under locks that keep its frames suspended.
  void for_each_wait(const std::function<void(const Wait&)>& visit) noexcept;

 private:
  friend class Wait;
  struct StopRelay;

  static bool is_lazy(Kind kind) noexcept { return kind == Kind::lazy || kind == Kind::race; }
  bool is_shielded() const noexcept { return kind_ == Kind::shielded; }

  void link_chain() noexcept;
  void tear_down() noexcept;

  template <std::predicate<InterruptScope&> Enter>
  void walk(Enter enter) noexcept;

  ListLinks<InterruptScope> sibling_;
  List<InterruptScope, &InterruptScope::sibling_> children_;
  List<Wait, &Wait::in_scope> waits_;
  StopRelay* stop_ = nullptr;  // Made for the first stop_token().
  InterruptScope* parent_ = nullptr;
  const InterruptScope* anchor_ = this;
  SpinLock lock_;
  Atomic<bool> requested_{false};  // Set under `lock_`.
  Atomic<bool> linked_{false};     // Set under the parent's lock.
  Kind kind_ = Kind::linked;
  Atomic<std::uint32_t> finished_awaits_{0};
};

/// Interrupts `scope` when a token is stopped. Its destructor waits for a request under way.
class InterruptOnStop {
 public:
  InterruptOnStop(const std::stop_token& token, InterruptScope& scope) noexcept
      : callback_(token, Interrupt{&scope}) {}

 private:
  struct Interrupt {
    void operator()() const noexcept { scope->request(); }
    InterruptScope* scope;
  };

  std::stop_callback<Interrupt> callback_;
};

}  // namespace cofuture::detail
