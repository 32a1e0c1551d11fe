#pragma once

#include <array>
#include <cofuture/task/channel.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <variant>

namespace cofuture {
namespace detail {

/// One channel of a select, whatever its items are.
class SelectBranch {
 public:
  /// Takes an item if there is one and `waiter` is undecided. If there is none yet, and `join` is
  /// set, the branch joins the channel's queue. Returns whether the wait is decided. The caller has
  /// a WakeBatch.
  virtual bool attempt(WaitDecision& waiter, bool join) = 0;

  /// Leaves the channel's queue, after WaitDecision::give_up().
  virtual void leave() noexcept = 0;

 protected:
  ~SelectBranch() = default;
};

/// The SelectBranch for a Channel<T>.
template <Item T>
class ChannelBranch final : public SelectBranch {
 public:
  explicit ChannelBranch(Channel<T>& channel) noexcept : channel_(channel.state_) {}

  std::optional<T>& item() noexcept { return entry_.item; }

  bool attempt(WaitDecision& waiter, bool join) override {
    const SpinGuard channel_guard(channel_.lock);
    const SpinGuard waiter_guard(waiter.lock);
    if (waiter.open_entries == 0) {
      return true;
    }
    // The wait counts as decided during take(), so that it stays decided if the move throws.
    const std::size_t open_entries = std::exchange(waiter.open_entries, 0);
    const Attempt outcome = channel_.take(entry_.item);
    if (outcome == Attempt::closed) {
      waiter.open_entries = open_entries - 1;
    } else if (outcome == Attempt::must_wait) {
      waiter.open_entries = open_entries;
      if (join) {
        channel_.receivers.join(entry_, waiter);
      }
    }
    return waiter.open_entries == 0;
  }

  void leave() noexcept override { entry_.leave(); }

 private:
  ChannelState<T>& channel_;
  ReceiverEntry<T> entry_;
};

/// The part of a select that does not depend on its channels' types.
class SelectWait : public Wait {
 protected:
  SelectWait() = default;
  SelectWait(SelectWait&&) noexcept = default;
  ~SelectWait() = default;

  /// Shuffles `branches`, which it keeps, and tries each. Returns whether the select is over.
  bool poll(std::span<SelectBranch*> branches);

  /// Leaves the channels that did not win.
  void leave_channels() noexcept;

  /// Does leave_channels(), and throws if there is no result.
  void finish();

 private:
  const char* describe() const noexcept final { return "an item from one of several channels"; }
  bool subscribe() noexcept final;
  bool withdraw() noexcept final;

  /// Calls attempt() on each branch until the wait is decided. Returns whether it is.
  bool attempt_all(bool join);

  std::span<SelectBranch*> branches_;  // Set from poll() to finish(), while the wait cannot move.
  WaitDecision decision_;
  std::exception_ptr error_;
};

/// The awaiter of select().
template <Item... Ts>
class [[nodiscard("co_await it")]] Select final : public Awaiter<Select<Ts...>, SelectWait> {
 public:
  using Chosen = std::optional<std::variant<Ts...>>;

  explicit Select(Channel<Ts>&... channels) noexcept : channels_(channels...) {}

  bool try_finish() {
    std::apply(
        [this](auto&... branch) {
          (branch.item().reset(), ...);
          order_ = {&branch...};
        },
        channels_);
    return this->poll(order_);
  }

  void after_resume() noexcept { this->leave_channels(); }

  Chosen await_resume() {
    this->finish();
    return chosen<0>();
  }

 private:
  /// Returns the item of the channel that won, searching from `Index` on.
  template <std::size_t Index>
  Chosen chosen() {
    if constexpr (Index == sizeof...(Ts)) {
      return std::nullopt;
    } else if (auto& item = std::get<Index>(channels_).item()) {
      return Chosen(std::in_place, std::in_place_index<Index>, std::move(*item));
    } else {
      return chosen<Index + 1>();
    }
  }

  std::tuple<ChannelBranch<Ts>...> channels_;
  std::array<SelectBranch*, sizeof...(Ts)> order_{};
};

}  // namespace detail

/// `co_await select(a, b...)` takes one item from exactly one channel, and yields it in an optional
/// variant whose index is that channel's. Each channel that has an item is equally likely to win. A
/// channel that is closed and drained is skipped; when all the channels are, the optional is empty.
///
/// The waiter resumes on its own executor. An interrupted wait takes no item.
///
/// ```cpp
/// cofuture::Task<> show_one(cofuture::Channel<int>& ids, cofuture::Channel<std::string>& names) {
///   const auto item = co_await cofuture::select(ids, names);
///   if (item && item->index() == 1) {
///     std::puts(std::get<1>(*item).c_str());
///   }
/// }
/// ```
template <constraints::Item First, constraints::Item... Rest>
detail::Select<First, Rest...> select(Channel<First>& first, Channel<Rest>&... rest) noexcept {
  return detail::Select<First, Rest...>(first, rest...);
}

}  // namespace cofuture
