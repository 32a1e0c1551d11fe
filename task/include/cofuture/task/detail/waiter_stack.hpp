// Those who wait for one event.
//
// The head is `closed`, or the newest waiter's address (zero for none) plus a `locked` bit. Pushing
// ignores the bit. Removing takes it, and closing waits for it, so nobody walks a node that is
// being unlinked.
//
// A push writes only its own node, so back links are filled in by remove(). Nodes that have one
// are always the oldest part of the stack; each is filled once, which makes removal amortised O(1).
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cstdint>

namespace cofuture::detail {

/// A node in the waiter's own memory: a coroutine's frame, a thread's stack or a callback.
class Waiter {
 public:
  /// The stack's last access to the node. `happened` is false if the event now never will.
  virtual void notify(bool happened) noexcept = 0;

  // The stack's own, from push() until remove() or notify().
  Waiter* older = nullptr;
  Waiter* newer = nullptr;

 protected:
  ~Waiter() = default;
};

class WaiterStack {
 public:
  /// Returns false if the stack is closed.
  bool push(Waiter& waiter) noexcept {
    // Acquire: a waiter that is turned away reads what was published before close().
    std::uintptr_t head = head_.load(acquire);
    waiter.newer = nullptr;
    while (head != closed) {
      waiter.older = top_of(head);
      // Release: the node's fields, for remove() and close().
      if (head_.compare_exchange_weak(head, word_of(&waiter) | (head & locked), acq_rel, acquire)) {
        return true;
      }
    }
    return false;
  }

  /// Returns false if the stack is closed: the node is then in use until it is notified.
  bool remove(Waiter& waiter) noexcept {
    std::uintptr_t head = 0;
    if (!replace_unlocked(head, false)) {
      return false;
    }
    head |= locked;
    // Acquire on failure: the nodes pushed meanwhile, which fill_back_links() reads.
    if (top_of(head) == &waiter &&
        head_.compare_exchange_strong(head, word_of(waiter.older) | locked, acquire, acquire)) {
      waiter.newer = nullptr;
    } else {
      fill_back_links(top_of(head));
      waiter.newer->older = waiter.older;
    }
    if (waiter.older != nullptr) {
      waiter.older->newer = waiter.newer;
    }
    head_.fetch_and(~locked, release);  // Pairs with the acquire in replace_unlocked().
    return true;
  }

  /// Whether it is open and has no waiter. It orders nothing.
  bool empty() const noexcept { return head_.load(relaxed) == 0; }

  /// Turns away later waiters, and notifies the present ones in the order of their arrival.
  void close(bool happened = true) noexcept {
    std::uintptr_t head = 0;
    if (!replace_unlocked(head, true)) {
      return;
    }
    Waiter* oldest = nullptr;
    for (Waiter* waiter = top_of(head); waiter != nullptr; waiter = waiter->older) {
      waiter->newer = oldest;
      oldest = waiter;
    }
    while (oldest != nullptr) {
      Waiter* waiter = oldest;
      oldest = waiter->newer;
      waiter->notify(happened);
    }
  }

 private:
  static constexpr std::uintptr_t locked = 1;
  static constexpr std::uintptr_t closed = 2;

  static Waiter* top_of(std::uintptr_t head) noexcept {
    return reinterpret_cast<Waiter*>(head & ~locked);  // NOLINT(performance-no-int-to-ptr)
  }
  static std::uintptr_t word_of(Waiter* waiter) noexcept {
    return reinterpret_cast<std::uintptr_t>(waiter);
  }

  static void fill_back_links(Waiter* waiter) noexcept {
    for (; waiter->older != nullptr && waiter->older->newer == nullptr; waiter = waiter->older) {
      waiter->older->newer = waiter;
    }
  }

  /// Waits for the lock bit to clear, then closes or locks the stack. Leaves the old head in
  /// `head`, and returns false if it was closed already.
  bool replace_unlocked(std::uintptr_t& head, bool closing) noexcept {
    Backoff backoff;
    for (head = head_.load(relaxed); head != closed;) {
      if ((head & locked) != 0) {
        backoff.pause();
        head = head_.load(relaxed);
      } else if (head_.compare_exchange_weak(head, closing ? closed : head | locked, acq_rel,
                                             relaxed)) {
        return true;
      }
    }
    return false;
  }

  Atomic<std::uintptr_t> head_{0};
};

}  // namespace cofuture::detail
