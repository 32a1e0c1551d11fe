// An interrupt flag, and the tree of scopes that carries an interrupt to every wait of a task.
//
// A task's root scope lives in its future. Each combinator adds a child scope for what it runs.
//
// Most when_all calls end without any wait, so their scopes are lazy: they join the tree only when
// they must, in link(). Every other scope is eager. An interrupt cannot walk down to a lazy scope
// that has not joined, so such a scope looks upwards for an interrupt instead.
//
// The rules:
//
//  1. A scope outlives its children and its waits.
//  2. A scope has at most one parent. The parent's lock guards the parent's lists, and the
//     `sibling_` links of its children.
//  3. `nearest_eager_` is the scope itself if that is eager, and else its nearest eager ancestor.
//     An eager scope counts the interrupted lazy scopes that point to it. So its `status_` is zero
//     unless it or one of those is interrupted, and one load answers the usual is_interrupted().
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <cstdint>
#include <functional>
#include <stop_token>

namespace cofuture::detail {

/// One node of the tree: an interrupt flag, with the waits and the child scopes that it reaches.
class InterruptScope {
 public:
  enum class Kind : std::uint8_t {
    linked,    // Joins the tree at once.
    lazy,      // Joins the tree in link().
    race,      // Linked, and for tasks of which the first to end interrupts the others.
    limited,   // Linked, and the scope of a LimitedContext.
    group,     // Linked, and the parent of a task group's children.
    shielded,  // In the tree for the task dump only: the parent's interrupt does not reach it.
  };

  InterruptScope() = default;

  InterruptScope(InterruptScope& parent, Kind kind) noexcept
      : parent_(&parent),
        nearest_eager_(kind == Kind::lazy ? parent.nearest_eager_ : this),
        kind_(kind) {
    if (kind != Kind::lazy) {
      link();
    }
  }

  InterruptScope(const InterruptScope&) = delete;
  InterruptScope& operator=(const InterruptScope&) = delete;

  ~InterruptScope() {
    COFUTURE_ASSERT(children_.empty() && waits_.empty(),
                    "InterruptScope 1: a scope outlives its children and its waits");
    if (link_.load(relaxed) != Link::none || stop_ != nullptr) [[unlikely]] {
      tear_down();
    }
  }

  bool is_race() const noexcept { return kind_ == Kind::race; }
  bool is_limited() const noexcept { return kind_ == Kind::limited; }

  InterruptScope* parent() const noexcept { return parent_; }

  /// Returns the scope whose interrupt reaches this one, or null. Only code that runs in this scope
  /// or below it may ask.
  const InterruptScope* interrupted_by() const noexcept {
    return is_shielded() ? nullptr : parent_;
  }

  /// Whether this scope is interrupted. It is true once interrupt() has returned on this scope, or
  /// on any ancestor with no shield between.
  bool is_interrupted() const noexcept {
    if (nearest_eager_->status_.load(relaxed) == 0) [[likely]] {
      return false;
    }
    return find_interrupt();
  }

  /// As is_interrupted(), but it also waits for an interrupt that is still on its way down to this
  /// scope. Such an interrupt may have ended another task already. This call looks at every
  /// ancestor.
  bool is_or_will_be_interrupted() noexcept;

  /// Interrupts this scope and all below it, permanently. The caller keeps the scope alive until
  /// the call returns. Waits are woken and stop callbacks run only when every lock is released.
  void interrupt() noexcept;

  /// Makes sure that an interrupt of any ancestor reaches this scope.
  void link() noexcept {
    if (!is_connected()) {
      link_chain();
    }
  }

  /// Links this scope if some scope under the same eager scope is interrupted. While that is so,
  /// is_interrupted() must walk up the tree as far as a linked scope, and this keeps the walk
  /// short.
  void link_if_interrupt_is_near() noexcept {
    if (nearest_eager_->status_.load(relaxed) != 0) [[unlikely]] {
      link();
    }
  }

  /// Makes a root whose task has not started the child of `parent`, until detach().
  void attach(InterruptScope& parent) noexcept;
  void detach() noexcept;

  /// Returns a token that is stopped when this scope is interrupted.
  std::stop_token stop_token();

  /// Stops this scope's token now, if an interrupt that is under way has not stopped it yet.
  void stop_token_if_interrupted() noexcept;

  /// Counts an await that delivered a finished future in spite of the interrupt. Returns false
  /// when there have been so many that the task must be looping.
  bool tolerate_finished_await() noexcept;

  /// What an interrupt of this scope would find, at the moment of the call.
  struct Survey {
    bool has_wait = false;
    bool has_children = false;
    Wait::Progress progress = Wait::Progress::blocked;  // The most that any wait has made.
  };
  Survey survey() noexcept;

  /// Records, on a root scope, that a user cancels the task through its future, or knows that the
  /// task was refused. A task group treats any other cancel as a failure. The future's state word
  /// publishes the mark.
  void mark_cancel_as_expected() noexcept { cancel_expected_.store(true, relaxed); }
  bool is_cancel_expected() const noexcept { return cancel_expected_.load(relaxed); }

  /// Calls `visit` for each wait in the tree, under locks that keep its frames suspended. It leaves
  /// out the children of task groups.
  void for_each_wait(const std::function<void(const Wait&)>& visit) noexcept;

 private:
  friend struct DebugLayout;
  friend class Wait;
  struct StopRelay;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final.

  /// How far a scope has joined the tree.
  enum class Link : std::uint8_t {
    none,
    listed,     // Among its parent's children.
    connected,  // So is every ancestor, and their earlier interrupts have been passed down.
  };

  // The parts of `status_`, which is one word so that a task stays small:
  //
  //   flag              The scope is interrupted.
  //   counted_by_eager  This lazy scope is in its eager scope's count (rule 3).
  //   count_bits        Without the flag, the count of rule 3. An interrupted scope has no use for
  //                     that count, so with the flag they count calls of tolerate_finished_await().
  static constexpr std::uint32_t flag = 1U << 31U;
  static constexpr std::uint32_t counted_by_eager = 1U << 30U;
  static constexpr std::uint32_t count_bits = counted_by_eager - 1;

  bool is_shielded() const noexcept { return kind_ == Kind::shielded; }

  // The acquire pairs with the release in flag_subtree().
  bool is_flagged() const noexcept { return (status_.load(acquire) & flag) != 0; }

  // The acquire pairs with the release in link_chain().
  bool is_connected() const noexcept {
    return parent_ == nullptr || link_.load(acquire) == Link::connected;
  }

  /// The slow part of is_interrupted(): searches the ancestors, as far as the nearest eager scope.
  bool find_interrupt() const noexcept;

  /// Flags this scope and all below it, and ends their waits. With `count_in_eager`, this lazy
  /// scope is also counted as rule 3 says.
  void flag_subtree(bool count_in_eager) noexcept;
  void count_interrupted_lazy_scopes(int change) noexcept;

  /// The slow part of link(): lists this scope and its lazy ancestors in their parents.
  void link_chain() noexcept;

  /// The slow part of the destructor, for a scope that is linked or has a stop token.
  void tear_down() noexcept;

  template <std::predicate<InterruptScope&> Enter>
  void walk(Enter enter) noexcept;

  ListLinks<InterruptScope> sibling_;
  List<InterruptScope, &InterruptScope::sibling_> children_;
  List<Wait, &Wait::in_scope> waits_;
  StopRelay* stop_ = nullptr;  // Made for the first stop_token().
  InterruptScope* parent_ = nullptr;
  InterruptScope* nearest_eager_ = this;  // See rule 3.
  Atomic<std::uint32_t> status_{0};       // Its flag is set under `lock_`.
  SpinLock lock_;
  Atomic<Link> link_{Link::none};  // Leaves `none` under the parent's lock.
  Atomic<bool> cancel_expected_{false};
  Kind kind_ = Kind::linked;
};

/// Interrupts `scope` when a token is stopped. The destructor waits for an interrupt under way.
class InterruptOnStop {
 public:
  InterruptOnStop(const std::stop_token& token, InterruptScope& scope) noexcept
      : callback_(token, Interrupt{&scope}) {}

 private:
  struct Interrupt {
    void operator()() const noexcept { scope->interrupt(); }
    InterruptScope* scope;
  };

  std::stop_callback<Interrupt> callback_;
};

}  // namespace cofuture::detail
