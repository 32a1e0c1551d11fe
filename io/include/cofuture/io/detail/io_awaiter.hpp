#pragma once

#include <cofuture/io/detail/operation.hpp>
#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/result.hpp>
#include <system_error>
#include <type_traits>

namespace cofuture::detail {

/// Makes an Operation awaitable, yielding a `T`. `Derived` supplies describe(), and may hide:
///
///  - `bool try_finish()`, to prepare the request or to finish without the kernel.
///  - `void conclude()`, the first thing after resuming, even if interrupted. It may set_result().
///  - `T value()`, for a result that is no error. The default is the result itself.
///
/// The descriptor is still open in the last two, unless the operation never began.
template <class Derived, FutureValue T>
  requires std::is_class_v<Derived>
class IoAwaiter : public Awaiter<Derived, Operation> {
 public:
  using Awaiter<Derived, Operation>::Awaiter;

  T await_resume() {
    const Leave on_exit{*this};
    if (failed()) [[unlikely]] {
      this->raise();
    }
    return self().value();
  }

  /// What as_result() calls instead.
  Result<T> await_result() {
    const Leave on_exit{*this};
    if (failed()) {
      const std::error_code code(-this->result(), std::system_category());
      return Result<T>(Failure(code, this->describe()));
    }
    if constexpr (std::is_void_v<T>) {
      self().value();
      return Result<T>(std::monostate());
    } else {
      return Result<T>(self().value());
    }
  }

  void conclude() noexcept {}
  T value() const { return static_cast<T>(this->result()); }

 protected:
  // NOLINTNEXTLINE(bugprone-crtp-constructor-accessibility): GCC warns of a friend here.
  IoAwaiter(IoAwaiter&&) noexcept = default;
  ~IoAwaiter() = default;

 private:
  struct Leave {
    ~Leave() { awaiter.leave(); }
    IoAwaiter& awaiter;
  };

  Derived& self() noexcept { return static_cast<Derived&>(*this); }

  bool failed() {
    self().conclude();
    this->throw_if_interrupted();
    return this->result() < 0;
  }
};

}  // namespace cofuture::detail
