#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/value_core.hpp>
#include <cofuture/task/future_task.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// Fails a future whose last Promise is going, if it is still pending.
void break_promise(FutureCore& core) noexcept;

/// All the copies of a Promise share one handle.
template <FutureValue T>
class PromiseCore final : public ValueCore<T> {
 public:
  PromiseCore() noexcept : ValueCore<T>(FutureState::handle) {}

  void add_promise() noexcept { promises_.fetch_add(1, relaxed); }

  void drop_promise() noexcept {
    // acq_rel: the other copies' setters come before the last one breaks the promise.
    if (promises_.fetch_sub(1, acq_rel) == 1) {
      break_promise(*this);
      this->drop_handle();
    }
  }

  template <std::invocable F>
  bool set(F make) noexcept {
    if (!this->word().try_start(FutureState::hold + static_cast<unsigned>(State::completing))) {
      return false;
    }
    std::exception_ptr error;
    try {
      this->slot_.fill(make);
    } catch (...) {
      error = std::current_exception();
    }
    this->finish(std::move(error));
    return true;
  }

 private:
  Atomic<std::size_t> promises_{1};
};

}  // namespace detail

/// The writing end of a FutureTask that has no body, for any thread or callback. Copies share one
/// state. When the last is destroyed unset, the future fails with `broken_promise`.
template <detail::FutureValue T = void>
class Promise {
 public:
  Promise() : core_(new detail::PromiseCore<T>) {}

  Promise(const Promise& other) noexcept : core_(other.core_) {
    if (core_ != nullptr) {
      core_->add_promise();
    }
  }

  /// Leaves `other` empty; using it is a std::future_error.
  Promise(Promise&& other) noexcept : core_(std::exchange(other.core_, nullptr)) {}

  Promise& operator=(Promise other) noexcept {
    std::swap(core_, other.core_);
    return *this;
  }

  ~Promise() {
    if (core_ != nullptr) {
      core_->drop_promise();
    }
  }

  FutureTask<T> future() const {
    core().add_handle();
    return detail::FutureAccess::adopt<T>(*core_);
  }

  /// Stopped by the future's `cancel(true)`.
  std::stop_token stop_token() const { return core().context().scope.stop_token(); }

  /// Returns false, and leaves `value` alone, if the future is done already. If storing the value
  /// throws, the future fails with that exception.
  template <std::convertible_to<T> U = T>
    requires(!std::is_arithmetic_v<T>)
  bool set_value(U&& value) const {
    return core().set([&]() -> T { return std::forward<U>(value); });
  }

  /// The same for a number, which is converted at the call.
  bool set_value(std::conditional_t<std::is_arithmetic_v<T>, T, int> value) const
    requires std::is_arithmetic_v<T>
  {
    return core().set([=] { return value; });
  }

  bool set_value() const
    requires std::is_void_v<T>
  {
    return core().set([] {});
  }

  /// Returns false if the future is done already. A null `error` is a std::invalid_argument.
  bool set_exception(std::exception_ptr error) const {
    if (!error) {
      detail::throw_invalid_argument("set_exception() was given a null exception_ptr");
    }
    return core().fail(std::move(error));
  }

 private:
  detail::PromiseCore<T>& core() const {
    if (core_ == nullptr) {
      detail::throw_no_state();
    }
    return *core_;
  }

  detail::PromiseCore<T>* core_;
};

}  // namespace cofuture
