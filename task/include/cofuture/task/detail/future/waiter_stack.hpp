// The waiters for one event, such as the end of a future.
//
// Mutex, Channel and the like use a WaitQueue instead, because they serve waiters one at a time
// under their own lock. Here the event happens once and wakes everyone. So the whole container is
// one word, and a push is one compare-and-swap.
//
//  1. The head is `closed`, or else the newest node's address (zero for none) plus a `locked` bit.
//     A node is in the stack at most once.
//  2. push() ignores the bit. remove() takes the bit, and close() waits for it, so nobody walks a
//     node that is being unlinked. Only a node that was pushed is removed.
//  3. A push writes only its own node, so remove() fills in the `newer` links. The nodes that have
//     that link are always the oldest part of the stack. Each link is filled once, which makes
//     removal amortised O(1).
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cstdint>

namespace cofuture::detail {

/// A node in the waiter's own memory: a coroutine's frame, a thread's stack or a callback.
class WaiterNode {
 public:
  /// Tells the waiter of the event, as the stack's last access to the node. `happened` is false if
  /// the event will never happen.
  virtual void notify(bool happened) noexcept = 0;

  // These links belong to the stack, from push() until remove() or notify().
  WaiterNode* older = nullptr;
  WaiterNode* newer = nullptr;

 protected:
  ~WaiterNode() = default;
};

class WaiterStack {
 public:
  /// Adds a waiter. Returns false if the stack is closed.
  bool push(WaiterNode& waiter) noexcept {
    // The acquire pairs with close(): a waiter that is refused reads what was published before.
    std::uintptr_t head = head_.load(acquire);
    waiter.newer = nullptr;
    while (head != closed) {
      waiter.older = top_of(head);
      // The release pairs with the acquires in remove() and close(), which read the node's fields.
      if (head_.compare_exchange_weak(head, word_of(&waiter) | (head & locked), acq_rel, acquire)) {
        COFUTURE_ASSERT(top_of(head) != &waiter, "WaiterStack 1: a node is pushed once");
        return true;
      }
    }
    return false;
  }

  /// Removes a waiter. Returns false if the stack is closed: the node is then in use until it is
  /// notified.
  bool remove(WaiterNode& waiter) noexcept {
    std::uintptr_t head = 0;
    if (!replace_unlocked(head, false)) {
      return false;
    }
    COFUTURE_ASSERT(top_of(head) != nullptr,
                    "WaiterStack 2: only a node that was pushed is removed");
    head |= locked;
    // On failure, the acquire pairs with push(): fill_back_links() reads the nodes pushed
    // meanwhile.
    if (top_of(head) == &waiter &&
        head_.compare_exchange_strong(head, word_of(waiter.older) | locked, acquire, acquire)) {
      waiter.newer = nullptr;
    } else {
      fill_back_links(top_of(head));
      COFUTURE_ASSERT(waiter.newer != nullptr && waiter.newer->older == &waiter,
                      "WaiterStack 3: the two links between neighbours agree");
      waiter.newer->older = waiter.older;
    }
    if (waiter.older != nullptr) {
      waiter.older->newer = waiter.newer;
    }
    head_.fetch_and(~locked, release);  // Pairs with the acquire in replace_unlocked().
    return true;
  }

  /// Whether the stack is open and has no waiter. This load orders nothing.
  bool empty() const noexcept { return head_.load(relaxed) == 0; }

  /// Refuses later waiters, and notifies the present waiters in the order of their arrival.
  void close(bool happened = true) noexcept {
    std::uintptr_t head = 0;
    if (!replace_unlocked(head, true)) {
      return;
    }
    WaiterNode* oldest = nullptr;
    for (WaiterNode* waiter = top_of(head); waiter != nullptr; waiter = waiter->older) {
      waiter->newer = oldest;
      oldest = waiter;
    }
    while (oldest != nullptr) {
      WaiterNode* waiter = oldest;
      oldest = waiter->newer;
      waiter->notify(happened);
    }
  }

 private:
  static constexpr std::uintptr_t locked = 1;
  static constexpr std::uintptr_t closed = 2;

  static WaiterNode* top_of(std::uintptr_t head) noexcept {
    return reinterpret_cast<WaiterNode*>(head & ~locked);  // NOLINT(performance-no-int-to-ptr)
  }
  static std::uintptr_t word_of(WaiterNode* waiter) noexcept {
    return reinterpret_cast<std::uintptr_t>(waiter);
  }

  /// Sets the missing `newer` links, from `waiter` down to the first node that has one.
  static void fill_back_links(WaiterNode* waiter) noexcept {
    for (; waiter->older != nullptr && waiter->older->newer == nullptr; waiter = waiter->older) {
      waiter->older->newer = waiter;
    }
  }

  /// Waits for the lock bit to clear, then closes or locks the stack. Leaves the old head in
  /// `head`, and returns false if the stack was closed already. The acquire pairs with the releases
  /// in push() and remove(), and the release pairs with the acquire of a push() that is refused.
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
