// What FutureTask::then() is made of.
#pragma once

#include <cofuture/task/detail/callable_core.hpp>
#include <cofuture/task/detail/value_core.hpp>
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

template <class F, class T>
concept Continues = (std::is_void_v<T> && std::invocable<F&>) || ReadsValue<F, T> ||
                    (!std::is_void_v<T> && std::invocable<F&, NonVoid<T>>);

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

/// A continuation's handle to its source. It is set once the source has a value, before the
/// continuation is submitted, and read only by its body.
class SourceLink {
 public:
  SourceLink() = default;
  SourceLink(const SourceLink&) = delete;
  SourceLink& operator=(const SourceLink&) = delete;
  ~SourceLink() { reset(); }

  void set(FutureCore& source) noexcept {
    source.add_handle();
    source_.store(&source, release);  // So that reset() drops a handle that it sees counted.
  }

  FutureCore& get() const noexcept { return *source_.load(relaxed); }

  /// A cancel may race with set(); the destructor then drops what it missed.
  void reset() noexcept {
    if (FutureCore* source = source_.exchange(nullptr, acquire)) {
      source->drop_handle();
    }
  }

 private:
  Atomic<FutureCore*> source_{nullptr};
};

template <FutureValue T, Continues<T> F>
class ContinuationCore final : public ValueCore<ContinuationResult<T, F>> {
 public:
  explicit ContinuationCore(F body)
      : ValueCore<ContinuationResult<T, F>>(FutureState::handle | FutureState::submitted),
        next_(std::move(body)) {
    require_callable(*next_);
    this->inherit_locals();
  }

  SourceLink& source() noexcept { return source_; }

 private:
  void call_body(bool /*again*/) override {
    auto& source = static_cast<ValueCore<T>&>(source_.get());
    // NOLINTNEXTLINE(bugprone-unchecked-optional-access): see FutureState.
    this->slot_.fill([&]() -> decltype(auto) { return continue_with<T>(*next_, source); });
  }

  void destroy_body() noexcept override {
    next_.reset();
    source_.reset();
  }

  std::optional<F> next_;
  SourceLink source_;
};

/// Submits `dependent` to `executor` once `source` has a value, and else passes its end on.
void chain(FutureCore& source, FutureCore& dependent, SourceLink& link, Executor& executor);

}  // namespace cofuture::detail
