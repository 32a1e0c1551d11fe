// A future whose body is a callable, stored with its arguments in the same allocation.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <functional>
#include <optional>
#include <stop_token>
#include <tuple>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// A callable that can be called only with a std::stop_token before its arguments.
template <class F, class... Args>
concept WantsStopToken = !std::invocable<F, Args...> && std::invocable<F, std::stop_token, Args...>;

/// Calls `body`, and passes the stop token of `scope` first if `body` needs it.
template <class F, class... Args>
  requires CallableWith<F, Args...>
decltype(auto) call_with(InterruptScope& scope, F&& body, Args&&... args) {
  if constexpr (WantsStopToken<F, Args...>) {
    return std::invoke(std::forward<F>(body), scope.stop_token(), std::forward<Args>(args)...);
  } else {
    return std::invoke(std::forward<F>(body), std::forward<Args>(args)...);
  }
}

/// Calls a stored body for the last time, so the call may consume the arguments.
template <class F, class... Args>
  requires Body<F, Args...>
decltype(auto) call_last(InterruptScope& scope, F& body, Args&... args) {
  if constexpr (CallableWith<F&, Args...>) {
    return call_with(scope, body, std::move(args)...);
  } else if constexpr (CallableWith<F&, Args&...>) {
    return call_with(scope, body, args...);
  } else {
    return call_with(scope, std::move(body), std::move(args)...);
  }
}

/// The value type of the future for `body(args...)`.
template <class F, class... Args>
  requires Body<F, Args...>
using BodyResult = std::remove_cvref_t<decltype(call_last(std::declval<InterruptScope&>(),
                                                          std::declval<std::decay_t<F>&>(),
                                                          std::declval<std::decay_t<Args>&>()...))>;

template <class F>
concept Nullable = std::is_pointer_v<F> || std::is_member_pointer_v<F> ||
                   requires(const F& function) { function.operator bool(); };

/// Throws std::invalid_argument for a null pointer or an empty std::function.
template <std::destructible F>
void require_callable(const F& callable) {
  if constexpr (Nullable<F>) {
    if (!callable) {
      throw_invalid_argument("the callable is empty");
    }
  }
}

/// The core behind submit() and FutureTask's constructor.
template <FutureValue T, class F, class... Args>
  requires Body<F, Args...>
class CallableCore final : public ValueCore<T> {
 public:
  template <class... Parts>
    requires std::constructible_from<std::tuple<F, Args...>, Parts...>
  explicit CallableCore(Origin origin, Parts&&... parts)
      : ValueCore<T>(origin), body_(std::in_place, std::forward<Parts>(parts)...) {
    require_callable(std::get<0>(*body_));
    this->inherit_locals();
  }

 private:
  static constexpr bool repeatable = CallableWith<F&, Args&...>;

  void run_body_once() noexcept override {
    with_body([this](InterruptScope& scope, F& body, Args&... args) {
      this->slot_.fill([&]() -> decltype(auto) { return call_last(scope, body, args...); });
    });
    body_.reset();
  }

  void repeat_body() noexcept override {
    if constexpr (repeatable) {
      with_body([](InterruptScope& scope, F& body, Args&... args) {
        static_cast<void>(call_with(scope, body, args...));
      });
    }
  }

  /// Makes `call(scope, body, args...)` as this task.
  template <std::destructible Call>
  void with_body(Call call) noexcept {
    const auto with_scope = [&](F& body, Args&... args) {
      call(this->context().scope, body, args...);
    };
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): see FutureState.
    this->invoke([&] { std::apply(with_scope, *body_); });
  }

  bool can_run_again() const noexcept override { return repeatable; }
  void destroy_body() noexcept override { body_.reset(); }

  std::optional<std::tuple<F, Args...>> body_;
};

/// The core behind FutureTask::with_result(). The value is stored from the start, and nobody can
/// read it until the body returns.
template <FutureValue T, Body F>
class FixedResultCore final : public ValueCore<T> {
 public:
  FixedResultCore(F body, T result) : ValueCore<T>(Origin::constructor), body_(std::move(body)) {
    require_callable(*body_);
    this->slot_.fill([&]() -> T&& { return std::move(result); });
    this->inherit_locals();
  }

 private:
  void run_body_once() noexcept override {
    repeat_body();
    body_.reset();
  }

  void repeat_body() noexcept override {
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): see FutureState.
    this->invoke([this] { static_cast<void>(call_last(this->context().scope, *body_)); });
  }

  bool can_run_again() const noexcept override { return CallableWith<F&>; }
  void destroy_body() noexcept override { body_.reset(); }

  std::optional<F> body_;
};

}  // namespace cofuture::detail
