// What Channel::send() and Channel::receive() return.
#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/channel_state.hpp>
#include <concepts>
#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Rethrows and forgets an error that a noexcept subscribe(), or another thread, had to put by.
inline void rethrow_kept(std::exception_ptr& error) {
  if (error) [[unlikely]] {
    std::rethrow_exception(std::exchange(error, nullptr));
  }
}

/// `Held` is `T` if the wait owns the item, and `T&` if the caller does. Not final: see Guarded.
template <Item T, std::convertible_to<const T&> Held>
class [[nodiscard("co_await it")]] ChannelSend : public Awaiter<ChannelSend<T, Held>> {
 public:
  template <std::convertible_to<Held> U>
  ChannelSend(ChannelState<T>& channel, U&& item)
      : channel_(channel), item_(std::forward<U>(item)) {}
  ChannelSend(ChannelSend&&) =
      default;  // NOLINT(performance-noexcept-move-constructor): if `Held`'s is.
  virtual ~ChannelSend() = default;

  bool try_finish() { return place_.sent = channel_.put_quickly(item_); }

  bool await_resume() {
    this->throw_if_interrupted();
    rethrow_kept(place_.error);
    return place_.sent;
  }

 private:
  const char* describe() const noexcept final { return "room in a channel"; }

  bool subscribe() noexcept final {
    try {
      const SpinGuard guard(channel_.lock);
      const Attempt attempt = channel_.put(item_);
      place_.sent = attempt == Attempt::done;
      if (attempt == Attempt::must_wait) {
        place_.item = std::addressof(item_);
        place_.join(channel_.senders, this);
        return true;
      }
    } catch (...) {
      place_.error = std::current_exception();
    }
    return false;
  }

  bool withdraw() noexcept final { return place_.withdraw(); }

  ChannelState<T>& channel_;
  Held item_;
  SenderPlace<T> place_;
};

template <Item T>
class [[nodiscard("co_await it")]] ChannelReceive final : public Awaiter<ChannelReceive<T>> {
 public:
  explicit ChannelReceive(ChannelState<T>& channel) noexcept : channel_(channel) {}

  bool try_finish() {
    place_.item.reset();
    return channel_.take_quickly(place_.item);
  }

  std::optional<T> await_resume() {
    this->throw_if_interrupted();
    rethrow_kept(error_);
    // Not a copy of the whole optional, whose one wide load would stall on the two narrow stores.
    if (!place_.item) {
      return std::nullopt;
    }
    return std::optional<T>(std::in_place, std::move(*place_.item));
  }

 private:
  const char* describe() const noexcept override { return "an item from a channel"; }

  bool subscribe() noexcept override {
    try {
      const SpinGuard guard(channel_.lock);
      if (channel_.take(place_.item) == Attempt::must_wait) {
        waiter_.prepare(this, 1);
        channel_.receivers.join(place_, waiter_);
        return true;
      }
    } catch (...) {
      error_ = std::current_exception();
    }
    return false;
  }

  bool withdraw() noexcept override { return place_.withdraw(); }

  ChannelState<T>& channel_;
  Claimant waiter_;
  ReceiverPlace<T> place_;
  std::exception_ptr error_;
};

}  // namespace cofuture::detail
