#pragma once

#include <array>
#include <cofuture/task/channel.hpp>
#include <cofuture/task/detail/awaiter.hpp>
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
  /// Takes an item if there is one and `waiter` is undecided. If it must wait, and `join` is set,
  /// it takes a place. Returns whether the waiter is decided. Needs a WakeBatch.
  virtual bool attempt(Claimant& waiter, bool join) = 0;
  virtual void leave() noexcept = 0;

 protected:
  ~SelectBranch() = default;
};

template <Item T>
class ChannelBranch final : public SelectBranch {
 public:
  explicit ChannelBranch(Channel<T>& channel) noexcept : channel_(channel.state_) {}

  std::optional<T>& item() noexcept { return place_.item; }

  bool attempt(Claimant& waiter, bool join) override {
    const SpinGuard channel_guard(channel_.lock);
    const SpinGuard waiter_guard(waiter.lock);
    if (waiter.chances == 0) {
      return true;
    }
    // Decided while it takes, so that it stays so if the move throws.
    const std::size_t chances = std::exchange(waiter.chances, 0);
    const Attempt outcome = channel_.take(place_.item);
    if (outcome == Attempt::closed) {
      waiter.chances = chances - 1;
    } else if (outcome == Attempt::must_wait) {
      waiter.chances = chances;
      if (join) {
        channel_.receivers.join(place_, waiter);
      }
    }
    return waiter.chances == 0;
  }

  void leave() noexcept override { place_.leave(); }

 private:
  ChannelState<T>& channel_;
  ReceiverPlace<T> place_;
};

/// The part of a select that does not depend on its channels' types.
class SelectWait : public Wait {
 protected:
  SelectWait() = default;
  SelectWait(SelectWait&&) noexcept = default;
  ~SelectWait() = default;

  /// Shuffles `branches`, which it keeps, and tries each. Returns whether the select is over.
  bool poll(std::span<SelectBranch*> branches);

  /// Leaves the channels that did not win, and throws if there is no result.
  void finish();

 private:
  const char* describe() const noexcept final { return "an item from one of several channels"; }
  bool subscribe() noexcept final;
  bool withdraw() noexcept final;

  bool attempt_all(bool join);

  std::span<SelectBranch*> branches_;  // Set from poll() to finish(), while the wait cannot move.
  Claimant waiter_;
  std::exception_ptr error_;
};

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

  Chosen await_resume() {
    this->finish();
    return chosen<0>();
  }

 private:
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
/// variant whose index is that channel's. Each channel that has an item is equally likely to win.
/// A closed and drained channel is passed over; when all are, the optional is empty.
///
/// It resumes on the waiter's executor. An interrupted wait takes no item.
template <detail::Item First, detail::Item... Rest>
detail::Select<First, Rest...> select(Channel<First>& first, Channel<Rest>&... rest) noexcept {
  return detail::Select<First, Rest...>(first, rest...);
}

}  // namespace cofuture
