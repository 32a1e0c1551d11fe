#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <cofuture/task/future_task.hpp>
#include <concepts>
#include <cstddef>
#include <exception>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// Fails a future whose last Promise is being destroyed, if that future is still pending.
void break_promise(FutureCore& core) noexcept;

/// The core behind a Promise. All the copies of a Promise together count as one handle.
template <FutureValue T>
class PromiseCore final : public ValueCore<T> {
 public:
  PromiseCore() noexcept : ValueCore<T>(Origin::promise) {}

  void add_promise() noexcept { promises_.fetch_add(1, relaxed); }

  void drop_promise() noexcept {
    // The acq_rel pairs with itself: the other copies' setters come before the last copy breaks the
    // promise.
    if (promises_.fetch_sub(1, acq_rel) == 1) {
      break_promise(*this);
      this->drop_user_handle();
    }
  }

  /// Ends the future with what `make` returns or throws. Returns false if the future was done.
  template <std::invocable F>
  bool set(F make) noexcept {
    if (!this->try_begin_completing()) {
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
/// state. If the last copy is destroyed before any has set an outcome, the future fails with
/// `broken_promise`.
///
/// ```cpp
/// void look_up(std::function<void(int)> on_answer);  // An API with a callback.
///
/// cofuture::FutureTask<int> look_up_later() {
///   cofuture::Promise<int> promise;
///   look_up([promise](int answer) { promise.set_value(answer); });
///   return promise.future();
/// }
/// ```
template <constraints::FutureValue T = void>
class Promise {
 public:
  /// Makes a promise with a new, pending future.
  Promise() : core_(new detail::PromiseCore<T>) {}

  /// Makes another writer of the same future.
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

  /// Returns a handle to the future. It may be called any number of times.
  FutureTask<T> future() const {
    core().add_handle();
    return detail::FutureAccess::adopt<T>(*core_);
  }

  /// Returns a token that the future's `cancel(true)` stops.
  std::stop_token stop_token() const { return core().context().scope.stop_token(); }

  /// Gives the future its value. Returns false, and leaves `value` unchanged, if the future is done
  /// already. If storing the value throws, the future fails with that exception.
  template <std::convertible_to<T> U = T>
    requires(!std::is_arithmetic_v<T>)
  bool set_value(U&& value) const {
    return core().set([&]() -> T { return std::forward<U>(value); });
  }

  /// As the other set_value(), for a number, which is converted at the call.
  bool set_value(std::conditional_t<std::is_arithmetic_v<T>, T, int> value) const
    requires std::is_arithmetic_v<T>
  {
    return core().set([=] { return value; });
  }

  /// Completes a future that has no value. Returns false if the future is done already.
  bool set_value() const
    requires std::is_void_v<T>
  {
    return core().set([] {});
  }

  /// Fails the future with `error`. Returns false if the future is done already. A null `error` is
  /// a std::invalid_argument.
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
