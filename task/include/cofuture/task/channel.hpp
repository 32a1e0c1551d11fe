#pragma once

#include <cofuture/task/detail/channel_state.hpp>
#include <cofuture/task/detail/channel_waits.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>

namespace cofuture {
namespace detail {
template <Item T>
class ChannelBranch;
}

/// A bounded queue from any number of senders to any number of receivers, on any threads. Items
/// keep their order, and waiters are served in theirs; each resumes on its own executor.
/// Destroying it while anyone waits ends the process; once close() has returned, nobody does.
///
/// Items are moved under a short lock, so a move must not block or use the channel. One that throws
/// on the way in fails that send. One that throws on the way out fails that receive, and the item
/// stays, unless it was the last move, from the finished wait to the caller.
template <detail::Item T>
class Channel {
 public:
  using value_type = T;

  /// Allocates room for `capacity` items. With 0, each send waits to meet a receive.
  explicit Channel(std::size_t capacity) : state_(checked(capacity)) {}

  ~Channel() {
    state_.senders.require_no_waiters("a Channel was destroyed while a sender waited");
    state_.receivers.require_no_waiters("a Channel was destroyed while a receiver waited");
  }

  /// `co_await send(item)` waits for room, and yields false if the channel is closed first. The
  /// awaitable owns the item, and destroys it if it is refused or interrupted: see send_from().
  detail::Guarded<detail::ChannelSend<T, T>, T> send(T&& item) {
    return detail::ChannelSend<T, T>(state_, std::move(item));
  }
  detail::ChannelSend<T, T> send(const T& item)
    requires std::copy_constructible<T>
  {
    return {state_, item};
  }

  /// send(), but it moves from `item` only when the channel takes it, so a send that is refused or
  /// interrupted leaves it alone. `item` must live until the wait ends.
  detail::ChannelSend<T, T&> send_from(T& item) noexcept { return {state_, item}; }

  /// `co_await receive()` yields the oldest item, or nothing once the channel is closed and
  /// drained. An interrupted wait takes no item.
  detail::ChannelReceive<T> receive() noexcept { return detail::ChannelReceive<T>(state_); }

  /// False, with `item` left alone, if the channel is full or closed.
  [[nodiscard]] bool try_send(T&& item) {
    if (state_.put_quickly(item)) {
      return true;
    }
    const detail::WakeBatch batch;
    const detail::SpinGuard guard(state_.lock);
    return state_.put(item) == detail::Attempt::done;
  }
  [[nodiscard]] bool try_send(const T& item)
    requires std::copy_constructible<T>
  {
    return try_send(T(item));
  }

  /// Empty if there is no item now.
  [[nodiscard]] std::optional<T> try_receive() {
    std::optional<T> item;
    if (!state_.take_quickly(item)) {
      const detail::WakeBatch batch;
      const detail::SpinGuard guard(state_.lock);
      state_.take(item);
    }
    return item;
  }

  /// Refuses all later sends, and those that wait. Items already sent can still be received.
  void close() noexcept {
    const detail::WakeBatch batch;
    const detail::SpinGuard guard(state_.lock);
    state_.closed = true;
    state_.senders.dismiss_all();
    state_.receivers.dismiss_all();
  }

  bool is_closed() const noexcept {
    const detail::SpinGuard guard(state_.lock);
    return state_.closed;
  }

  std::size_t size() const noexcept {
    const detail::SpinGuard guard(state_.lock);
    return state_.buffer.size();
  }

  std::size_t capacity() const noexcept { return state_.buffer.capacity(); }

 private:
  friend detail::ChannelBranch<T>;

  static std::size_t checked(std::size_t capacity) {
    if (capacity > PTRDIFF_MAX / sizeof(T)) {
      detail::throw_invalid_argument("a Channel's capacity is negative or too large");
    }
    return capacity;
  }

  detail::ChannelState<T> state_;
};

}  // namespace cofuture
