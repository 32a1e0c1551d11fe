// What Channel::send() and Channel::receive() return.
#pragma once

#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sync/channel_state.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Rethrows and clears an error that was stored because it could not be thrown at the time: in a
/// noexcept subscribe(), or on another thread.
inline void rethrow_kept(std::exception_ptr& error) {
  if (error) [[unlikely]] {
    std::rethrow_exception(std::exchange(error, nullptr));
  }
}

/// The awaiter of a send. `Held` is `T` if the awaiter owns the item, and `T&` if the caller does.
/// The class is not final, because WarnIfTemporary derives from it.
template <Item T, std::convertible_to<const T&> Held>
class [[nodiscard("co_await it")]] ChannelSend : public Awaiter<ChannelSend<T, Held>> {
 public:
  template <std::convertible_to<Held> U>
  ChannelSend(ChannelState<T>& channel, U&& item)
      : channel_(channel), item_(std::forward<U>(item)) {}
  ChannelSend(ChannelSend&&) =
      default;  // NOLINT(performance-noexcept-move-constructor): if `Held`'s is.
  virtual ~ChannelSend() = default;

  bool try_finish() { return entry_.sent = channel_.put_quickly(item_); }

  bool await_resume() {
    this->throw_if_interrupted();
    rethrow_kept(entry_.error);
    return entry_.sent;
  }

 private:
  const char* describe() const noexcept final { return "room in a channel"; }

  bool subscribe() noexcept final {
    try {
      const SpinGuard guard(channel_.lock);
      const Attempt attempt = channel_.put(item_);
      entry_.sent = attempt == Attempt::done;
      if (attempt == Attempt::must_wait) {
        entry_.item = std::addressof(item_);
        entry_.join(channel_.senders, this);
        return true;
      }
    } catch (...) {
      entry_.error = std::current_exception();
    }
    return false;
  }

  bool withdraw() noexcept final { return entry_.withdraw(); }

  ChannelState<T>& channel_;
  Held item_;
  SenderEntry<T> entry_;
};

/// The awaiter of a receive.
template <Item T>
class [[nodiscard("co_await it")]] ChannelReceive final : public Awaiter<ChannelReceive<T>> {
 public:
  explicit ChannelReceive(ChannelState<T>& channel) noexcept : channel_(channel) {}

  bool try_finish() {
    entry_.item.reset();
    return channel_.take_quickly(entry_.item);
  }

  std::optional<T> await_resume() {
    this->throw_if_interrupted();
    rethrow_kept(error_);
    // A copy of the whole optional would be one wide load, which stalls on the two narrow stores.
    if (!entry_.item) {
      return std::nullopt;
    }
    return std::optional<T>(std::in_place, std::move(*entry_.item));
  }

 private:
  const char* describe() const noexcept override { return "an item from a channel"; }

  bool subscribe() noexcept override {
    try {
      const SpinGuard guard(channel_.lock);
      if (channel_.take(entry_.item) == Attempt::must_wait) {
        decision_.prepare(this, 1);
        channel_.receivers.join(entry_, decision_);
        return true;
      }
    } catch (...) {
      error_ = std::current_exception();
    }
    return false;
  }

  bool withdraw() noexcept override { return entry_.withdraw(); }

  ChannelState<T>& channel_;
  WaitDecision decision_;
  ReceiverEntry<T> entry_;
  std::exception_ptr error_;
};

}  // namespace cofuture::detail
