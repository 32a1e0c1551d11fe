// A future whose body is a callable, stored with its arguments in the same allocation.
#pragma once

#include <cofuture/task/detail/value_core.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <functional>
#include <optional>
#include <stop_token>
#include <tuple>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

template <class F, class... Args>
concept WantsStopToken = !std::invocable<F, Args...> && std::invocable<F, std::stop_token, Args...>;

template <class F, class... Args>
concept CallableWith = std::invocable<F, Args...> || WantsStopToken<F, Args...>;

/// A callable that can run on its own copies of `Args`, with or without a std::stop_token first.
template <class F, class... Args>
concept Body = CallableWith<std::decay_t<F>&, std::decay_t<Args>...> ||
               CallableWith<std::decay_t<F>&, std::decay_t<Args>&...> ||
               CallableWith<std::decay_t<F>, std::decay_t<Args>...>;

template <class F, class... Args>
  requires CallableWith<F, Args...>
decltype(auto) call_with(InterruptScope& scope, F&& body, Args&&... args) {
  if constexpr (WantsStopToken<F, Args...>) {
    return std::invoke(std::forward<F>(body), scope.stop_token(), std::forward<Args>(args)...);
  } else {
    return std::invoke(std::forward<F>(body), std::forward<Args>(args)...);
  }
}

/// The last call of a stored body, which may consume its arguments.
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

template <FutureValue T, class F, class... Args>
  requires Body<F, Args...>
class CallableCore final : public ValueCore<T> {
 public:
  template <class... Parts>
    requires std::constructible_from<std::tuple<F, Args...>, Parts...>
  explicit CallableCore(FutureState::Word initial, Parts&&... parts)
      : ValueCore<T>(initial), body_(std::in_place, std::forward<Parts>(parts)...) {
    require_callable(std::get<0>(*body_));
    this->inherit_locals();
  }

 private:
  static constexpr bool repeatable = CallableWith<F&, Args&...>;

  void use_up_body() noexcept override {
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

/// For FutureTask::with_result(). The value is there from the start, unseen until the body returns.
template <FutureValue T, Body F>
class FixedResultCore final : public ValueCore<T> {
 public:
  FixedResultCore(F body, T result)
      : ValueCore<T>(FutureState::handle | FutureState::callable), body_(std::move(body)) {
    require_callable(*body_);
    this->slot_.fill([&]() -> T&& { return std::move(result); });
    this->inherit_locals();
  }

 private:
  void use_up_body() noexcept override {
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
