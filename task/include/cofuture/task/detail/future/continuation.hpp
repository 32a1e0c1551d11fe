// The future that FutureTask::then() returns.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/detail/future/callable_core.hpp>
#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture {
class Executor;
}

namespace cofuture::detail {

template <class F, class T>
concept ReadsValue = !std::is_void_v<T> && std::invocable<F&, const NonVoid<T>&>;

/// Calls `next` with the source's value: by const reference if `next` accepts that, else by value.
template <FutureValue T, Continues<T> F>
decltype(auto) continue_with(F& next, ValueCore<T>& source) {
  if constexpr (std::is_void_v<T>) {
    return std::invoke(next);
  } else if constexpr (ReadsValue<F, T>) {
    return std::invoke(next, source.read());
  } else {
    return std::invoke(next, source.take());
  }
}

template <FutureValue T, Continues<T> F>
using ContinuationResult = std::remove_cvref_t<decltype(continue_with<T>(
    std::declval<F&>(), std::declval<ValueCore<T>&>()))>;

/// The part of a continuation that is the same for every type. When the source has a value, the
/// continuation submits its own future to the executor. When the source fails or is cancelled, that
/// future ends in the same way.
class Continuation : public Dependency {
 public:
  /// Starts to wait for `source`.
  void follow(FutureCore& source, Executor& executor) noexcept;

 protected:
  explicit Continuation(FutureCore& dependent) noexcept : Dependency(dependent) {}
  ~Continuation() = default;

 private:
  void proceed(FutureCore& dependent, FutureCore* source) noexcept final;

  std::weak_ptr<Executor> executor_;
};

/// The core behind then(). Its body calls `next` with the value of a FutureTask<T>.
template <FutureValue T, Continues<T> F>
class ContinuationCore final : public ValueCore<ContinuationResult<T, F>>, public Continuation {
 public:
  explicit ContinuationCore(F body)
      : ValueCore<ContinuationResult<T, F>>(Origin::then),
        Continuation(static_cast<FutureCore&>(*this)),
        next_(std::move(body)) {
    require_callable(*next_);
    this->inherit_locals();
  }

 private:
  void run_body_once() noexcept override {
    auto& input = static_cast<ValueCore<T>&>(kept());
    this->invoke([&] {
      // NOLINTNEXTLINE(bugprone-unchecked-optional-access): see FutureState.
      this->slot_.fill([&]() -> decltype(auto) { return continue_with<T>(*next_, input); });
    });
    destroy_body();
  }

  void destroy_body() noexcept override {
    next_.reset();
    withdraw();
  }

  std::optional<F> next_;
};

}  // namespace cofuture::detail
