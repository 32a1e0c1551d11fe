// A channel's buffer and its two queues, under one lock.
//
// Receivers wait only while the buffer is empty, and senders only while it is full: whoever ends
// either state serves the queue before unlocking. A waiting sender keeps its item until then.
#pragma once

#include <cofuture/task/detail/item_ring.hpp>
#include <cofuture/task/detail/wait_queue.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

template <class T>
concept Item = std::is_object_v<T> && !std::is_const_v<T> && std::move_constructible<T>;

enum class Attempt { done, closed, must_wait };

template <Item T>
struct SenderPlace : SolePlace {
  T* item = nullptr;
  std::exception_ptr error;  // From moving the item.
  bool sent = false;
};

template <Item T>
struct ReceiverPlace : Place {
  std::optional<T> item;
};

template <Item T>
struct ChannelState {
  explicit ChannelState(std::size_t capacity) : buffer(capacity) {}

  // The two fast paths: one lock, and nobody to wake. After false, put() or take() may succeed.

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

  // These two need the lock, inside a WakeBatch. If they throw, nothing has changed.

  Attempt put(T& item) {
    if (closed) {
      return Attempt::closed;
    }
    const auto hand_over = [&](ReceiverPlace<T>& receiver) {
      receiver.item.emplace(std::move(item));
      return true;
    };
    if (!receivers.serve_next<ReceiverPlace<T>>(hand_over)) {
      if (buffer.full()) {
        return Attempt::must_wait;
      }
      buffer.push(std::move(item));
    }
    return Attempt::done;
  }

  Attempt take(std::optional<T>& item) {
    if (!buffer.empty()) {
      item.emplace(std::move(buffer.front()));
      buffer.pop();
      take_from_sender([this](T& sent) { buffer.push(std::move(sent)); });
    } else if (!take_from_sender([&](T& sent) { item.emplace(std::move(sent)); })) {
      return closed ? Attempt::closed : Attempt::must_wait;
    }
    return Attempt::done;
  }

  /// Gives `store` one waiting sender's item. A sender whose item cannot be moved gets the error.
  template <std::invocable<T&> Store>
  bool take_from_sender(Store store) noexcept {
    bool stored = false;
    const auto accept = [&](SenderPlace<T>& sender) {
      try {
        store(*sender.item);
        stored = sender.sent = true;
      } catch (...) {
        sender.error = std::current_exception();
      }
      return true;
    };
    while (!stored && senders.serve_next<SenderPlace<T>>(accept)) {
    }
    return stored;
  }

  mutable SpinLock lock;
  bool closed = false;
  ItemRing<T> buffer;
  WaitQueue receivers{lock};
  WaitQueue senders{lock};
};

}  // namespace cofuture::detail
