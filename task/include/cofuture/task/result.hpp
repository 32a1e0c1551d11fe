#pragma once

#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <exception>
#include <optional>
#include <system_error>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// An exception, or the error code of a call that chose not to throw one.
class Failure {
 public:
  Failure() = default;
  explicit Failure(std::exception_ptr exception) noexcept : exception_(std::move(exception)) {}
  Failure(std::error_code code, const char* call) noexcept : code_(code), call_(call) {}

  std::error_code code() const noexcept;
  std::exception_ptr exception() const;
  [[noreturn]] void raise() const;

 private:
  std::exception_ptr exception_;
  std::error_code code_;
  const char* call_ = "";
};

}  // namespace detail

/// A value, or the failure that explains why there is none. as_result() yields a Result.
///
/// ```cpp
/// void show(const cofuture::Result<int>& result) {
///   if (result) {
///     std::printf("%d\n", *result);
///   } else {
///     std::puts(result.error().message().c_str());
///   }
/// }
/// ```
template <constraints::FutureValue T = void>
class [[nodiscard]] Result {
  using Value = detail::NonVoid<T>;

 public:
  /// A result that has `value`.
  explicit Result(Value value) : value_(std::move(value)) {}
  /// A failed result. Only the library makes these.
  explicit Result(detail::Failure failure) noexcept : failure_(std::move(failure)) {}

  /// Whether there is a value.
  bool has_value() const noexcept { return value_.has_value(); }
  /// Whether there is a value, as has_value() says.
  explicit operator bool() const noexcept { return has_value(); }

  /// Returns the value (std::monostate for void). If there is none, each overload throws the
  /// failure.
  Value& value() & { return checked(*this); }
  const Value& value() const& { return checked(*this); }
  Value value() && { return std::move(checked(*this)); }

  /// `*` and `->` reach the value as value() does, and throw as it does.
  Value& operator*() & { return value(); }
  const Value& operator*() const& { return value(); }
  Value operator*() && { return std::move(*this).value(); }
  Value* operator->() { return &value(); }
  const Value* operator->() const { return &value(); }

  /// Returns the code of a failed I/O call or a std::system_error; `timed_out` for a TimeoutError
  /// and `operation_canceled` for a CancelledError. Any other exception has a code that equals no
  /// std::errc, so the code is zero only for a value.
  std::error_code error() const noexcept { return failure_.code(); }

  /// Returns what value() would throw, or null.
  std::exception_ptr exception() const { return has_value() ? nullptr : failure_.exception(); }

 private:
  template <class Self>
    requires std::is_same_v<const Self, const Result>
  static auto& checked(Self& self) {
    if (!self.value_.has_value()) {
      self.failure_.raise();
    }
    return *self.value_;
  }

  std::optional<Value> value_;
  detail::Failure failure_;
};

}  // namespace cofuture
