#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/sync/channel_sender.hpp>
#include <cofuture/task/detail/sync/channel_state.hpp>
#include <cofuture/task/detail/sync/channel_waits.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {
template <Item T>
class ChannelBranch;

struct Unbounded {
  explicit Unbounded() = default;
};
}  // namespace detail

/// Stands in place of a Channel's capacity, for a channel whose sends never wait.
inline constexpr detail::Unbounded unbounded{};

/// A queue from any number of senders to any number of receivers, on any threads. Items
/// keep their order. Waiters are served in the order of their arrival, and each resumes on its own
/// executor. Destroying a channel while anyone waits ends the process; once close() has returned,
/// nobody waits.
///
/// Items are moved under a short lock, so a move must not block or use the channel. A move into the
/// channel that throws fails that send. A move out of the channel that throws fails that receive,
/// and the item stays in the channel. Only if the last move throws, from the finished wait to the
/// caller, is the item lost.
///
/// ```cpp
/// cofuture::Task<> produce(cofuture::Channel<int>& numbers) {
///   co_await numbers.send(42);
///   numbers.close();
/// }
///
/// cofuture::Task<> consume(cofuture::Channel<int>& numbers) {
///   while (const std::optional<int> number = co_await numbers.receive()) {
///     std::printf("%d\n", *number);
///   }
/// }
/// ```
template <constraints::Item T>
class Channel {
 public:
  /// The type of the items.
  using value_type = T;

  /// A sending end of a channel, which may be copied. When the last one is destroyed, the channel
  /// is closed. The channel must outlive its senders, or the process ends.
  ///
  /// ```cpp
  /// cofuture::Task<> produce(cofuture::Channel<int>::Sender numbers, int number) {
  ///   co_await numbers.send(number);
  /// }
  /// ```
  class Sender {
   public:
    /// A sender of no channel. Using it is a std::logic_error.
    Sender() noexcept : reference_(nullptr) {}

    /// As Channel::send().
    detail::WarnIfTemporary<detail::ChannelSend<T, T>, T> send(T&& item) const {
      return detail::ChannelSend<T, T>(reference_.channel(), std::move(item));
    }
    /// As Channel::send(), with a copy of `item`.
    detail::ChannelSend<T, T> send(const T& item) const
      requires std::copy_constructible<T>
    {
      return {reference_.channel(), item};
    }

    /// As Channel::send_from().
    detail::ChannelSend<T, T&> send_from(T& item) const { return {reference_.channel(), item}; }

    /// As Channel::try_send().
    [[nodiscard]] bool try_send(T&& item) const { return reference_.channel().try_put(item); }
    /// As Channel::try_send(), with a copy of `item`.
    [[nodiscard]] bool try_send(const T& item) const
      requires std::copy_constructible<T>
    {
      return try_send(T(item));
    }

   private:
    friend Channel;

    explicit Sender(detail::ChannelState<T>& channel) noexcept : reference_(&channel) {}

    detail::SenderReference<T> reference_;
  };

  /// Allocates room for `capacity` items. With 0, each send waits to meet a receive.
  explicit Channel(std::size_t capacity) : state_(checked(capacity)) {}

  /// `Channel<T>(cofuture::unbounded)` grows as needed, and shrinks again when a receive finds it
  /// empty. Nothing slows a sender that is faster than the receivers.
  explicit Channel(std::same_as<detail::Unbounded> auto /*tag*/)
    requires std::is_nothrow_move_constructible_v<T> || std::copy_constructible<T>
      : state_(state_.first_capacity) {
    state_.resize = &detail::ItemRing<T>::resize;
  }

  ~Channel() {
    if (const detail::SpinGuard guard(state_.lock); state_.sender_count != 0) {
      detail::fatal("a Channel was destroyed while it had a Sender");
    }
    state_.senders.require_no_waiters("a Channel was destroyed while a sender waited");
    state_.receivers.require_no_waiters("a Channel was destroyed while a receiver waited");
  }

  /// `co_await send(item)` waits for room, and yields false if the channel is closed first. The
  /// awaitable owns the item, and destroys it if it is refused or interrupted: see send_from().
  detail::WarnIfTemporary<detail::ChannelSend<T, T>, T> send(T&& item) {
    return detail::ChannelSend<T, T>(state_, std::move(item));
  }
  /// As the other send(), with a copy of `item`.
  detail::ChannelSend<T, T> send(const T& item)
    requires std::copy_constructible<T>
  {
    return {state_, item};
  }

  /// As send(), but it moves from `item` only when the channel takes the item. So a send that is
  /// refused or interrupted leaves `item` unchanged. `item` must live until the wait ends.
  detail::ChannelSend<T, T&> send_from(T& item) noexcept { return {state_, item}; }

  /// `co_await receive()` yields the oldest item, or nothing once the channel is closed and
  /// drained. An interrupted wait takes no item.
  detail::ChannelReceive<T> receive() noexcept { return detail::ChannelReceive<T>(state_); }

  /// Sends without waiting. Returns false, and leaves `item` unchanged, if the channel is full or
  /// closed.
  [[nodiscard]] bool try_send(T&& item) { return state_.try_put(item); }
  /// As the other try_send(), with a copy of `item`.
  [[nodiscard]] bool try_send(const T& item)
    requires std::copy_constructible<T>
  {
    return try_send(T(item));
  }

  /// Receives without waiting. The result is empty if there is no item now.
  [[nodiscard]] std::optional<T> try_receive() {
    std::optional<T> item;
    if (!state_.take_quickly(item)) {
      const detail::WakeBatch batch;
      const detail::SpinGuard guard(state_.lock);
      state_.take(item);
    }
    return item;
  }

  /// Refuses all later sends, and the sends that are waiting. Items already sent can still be
  /// received.
  void close() noexcept {
    const detail::WakeBatch batch;
    const detail::SpinGuard guard(state_.lock);
    state_.close();
  }

  /// Returns a new sending end. Keep one until you have made all the others, or the first producer
  /// to finish may close the channel.
  [[nodiscard]] Sender sender() noexcept { return Sender(state_); }

  /// Whether close() has been called. The channel may still have items.
  bool is_closed() const noexcept {
    const detail::SpinGuard guard(state_.lock);
    return state_.closed;
  }

  /// Returns the number of items in the buffer. The items of waiting senders do not count.
  std::size_t size() const noexcept {
    const detail::SpinGuard guard(state_.lock);
    return state_.buffer.size();
  }

  /// Returns the capacity that the channel was constructed with, or SIZE_MAX if it is unbounded.
  std::size_t capacity() const noexcept {
    return state_.resize != nullptr ? SIZE_MAX : state_.buffer.capacity();
  }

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
