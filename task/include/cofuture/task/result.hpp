#pragma once

#include <cofuture/task/detail/awaitable.hpp>
#include <cofuture/task/detail/value_core.hpp>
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

/// A value, or why there is none. See as_result().
template <detail::FutureValue T = void>
class [[nodiscard]] Result {
  using Value = detail::NonVoid<T>;

 public:
  explicit Result(Value value) : value_(std::move(value)) {}
  explicit Result(detail::Failure failure) noexcept : failure_(std::move(failure)) {}

  bool has_value() const noexcept { return value_.has_value(); }
  explicit operator bool() const noexcept { return has_value(); }

  /// The value (std::monostate for void). If there is none, these throw the failure.
  Value& value() & { return checked(*this); }
  const Value& value() const& { return checked(*this); }
  Value value() && { return std::move(checked(*this)); }

  Value& operator*() & { return value(); }
  const Value& operator*() const& { return value(); }
  Value operator*() && { return std::move(*this).value(); }
  Value* operator->() { return &value(); }
  const Value* operator->() const { return &value(); }

  /// The code of a failed I/O call or a std::system_error; `timed_out` for a TimeoutError and
  /// `operation_canceled` for a CancelledError. Any other exception has a code that equals no
  /// std::errc, so this is zero only for a value.
  std::error_code error() const noexcept { return failure_.code(); }

  /// What value() would throw, or null.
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
