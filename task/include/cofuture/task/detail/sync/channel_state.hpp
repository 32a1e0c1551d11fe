// A channel's buffer and its two queues of waiters, under one lock.
//
//  1. Receivers wait only while the buffer is empty. A sender gives its item straight to a waiting
//     receiver.
//  2. Senders wait only while the buffer is full. A waiting sender keeps its item until a receiver
//     makes room, and that receiver moves the item in before it unlocks.
//  3. Nobody waits in a closed channel.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/sync/item_ring.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// The result of an attempt to send or receive.
enum class Attempt { done, closed, must_wait };

/// A waiting sender's entry in the queue.
template <Item T>
struct SenderEntry : SingleEntry {
  T* item = nullptr;
  std::exception_ptr error;  // What moving the item threw.
  bool sent = false;
};

/// A waiting receiver's entry in the queue. A sender stores the item here.
template <Item T>
struct ReceiverEntry : QueueEntry {
  std::optional<T> item;
};

template <Item T>
struct ChannelState {
  // The capacities of an unbounded channel's buffer: at first, and while it is empty.
  static constexpr std::size_t first_capacity = 16;
  static constexpr std::size_t most_idle_capacity = 1024;

  explicit ChannelState(std::size_t capacity) : buffer(capacity) {}

  bool try_put(T& item) {
    if (put_quickly(item)) {
      return true;
    }
    const WakeBatch batch;
    const SpinGuard guard(lock);
    return put(item) == Attempt::done;
  }

  // The two fast paths, which take one lock and wake nobody. After false, put() or take() may still
  // succeed.

  bool put_quickly(T& item) {
    const SpinGuard guard(lock);
    if (buffer.full() || closed || !receivers.empty()) [[unlikely]] {
      return false;
    }
    buffer.push(std::move(item));
    return true;
  }

  bool take_quickly(std::optional<T>& item) {
    const SpinGuard guard(lock);
    if (buffer.empty() || !senders.empty()) [[unlikely]] {
      return false;
    }
    item.emplace(std::move(buffer.front()));
    buffer.pop();
    return true;
  }

  // The caller of the next three has the lock, inside a WakeBatch. If they throw, nothing has
  // changed.

  void close() noexcept {
    closed = true;
    senders.dismiss_all();
    receivers.dismiss_all();
  }

  /// Moves `item` to the oldest waiting receiver, or else into the buffer.
  Attempt put(T& item) {
    if (closed) {
      return Attempt::closed;
    }
    const auto deliver = [&](ReceiverEntry<T>& receiver) {
      COFUTURE_ASSERT(buffer.empty(),
                      "ChannelState 1: receivers wait only while the buffer is empty");
      receiver.item.emplace(std::move(item));
      return true;
    };
    if (!receivers.serve_next<ReceiverEntry<T>>(deliver)) {
      if (buffer.full()) {
        if (resize == nullptr) {
          return Attempt::must_wait;
        }
        (buffer.*resize)(2 * buffer.capacity());
      }
      buffer.push(std::move(item));
    }
    return Attempt::done;
  }

  /// Moves the oldest item into `item`, and lets a waiting sender use the room that this makes.
  Attempt take(std::optional<T>& item) {
    if (!buffer.empty()) {
      item.emplace(std::move(buffer.front()));
      buffer.pop();
      take_from_sender([this](T& sent) {
        COFUTURE_ASSERT(buffer.size() + 1 == buffer.capacity(),
                        "ChannelState 2: senders wait only while the buffer is full");
        buffer.push(std::move(sent));
      });
    } else if (!take_from_sender([&](T& sent) { item.emplace(std::move(sent)); })) {
      if (resize != nullptr && buffer.capacity() > most_idle_capacity) {
        (buffer.*resize)(first_capacity);  // A burst is over.
      }
      return closed ? Attempt::closed : Attempt::must_wait;
    }
    return Attempt::done;
  }

  /// Gives `store` one waiting sender's item. A sender whose item cannot be moved gets the error.
  template <std::invocable<T&> Store>
  bool take_from_sender(Store store) noexcept {
    bool stored = false;
    const auto accept = [&](SenderEntry<T>& sender) {
      COFUTURE_ASSERT(!closed, "ChannelState 3: nobody waits in a closed channel");
      try {
        store(*sender.item);
        stored = sender.sent = true;
      } catch (...) {
        sender.error = std::current_exception();
      }
      return true;
    };
    while (!stored && senders.serve_next<SenderEntry<T>>(accept)) {
    }
    return stored;
  }

  mutable SpinLock lock;
  bool closed = false;
  ItemRing<T> buffer;
  WaitQueue receivers{lock};
  WaitQueue senders{lock};
  std::size_t sender_count = 0;  // Of Channel::Sender objects.
  // Set only in an unbounded channel, so that no other needs items that can be moved safely.
  void (ItemRing<T>::*resize)(std::size_t) = nullptr;
};

}  // namespace cofuture::detail
