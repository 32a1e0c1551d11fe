#pragma once

#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/result.hpp>
#include <exception>
#include <system_error>
#include <type_traits>

namespace cofuture::detail {

/// Makes an Operation awaitable, and yields a `T`. `Derived` supplies describe(). It may also
/// define these functions, which then hide the defaults:
///
///  - `bool try_finish()` prepares the request, or finishes without the loop and returns true. It
///    must call try_attach() before it touches the descriptor.
///  - `void after_resume()` runs first when the waiter resumes, even after an interrupt.
///  - `T value()` makes the value from a result that is not an error. The default is the result.
///
/// The descriptor is still open during the last two, unless the operation was never attached.
template <class Derived, FutureValue T>
  requires std::is_class_v<Derived>
class IoAwaiter : public Awaiter<Derived, Operation> {
 public:
  using Awaiter<Derived, Operation>::Awaiter;

  T await_resume() {
    const Detach on_exit{*this};
    if (failed()) [[unlikely]] {
      throw this->error();
    }
    return self().value();
  }

  std::exception_ptr await_failure() {
    if (!this->interrupted() && this->result() >= 0) {
      return nullptr;
    }
    const Detach on_exit{*this};
    self().after_resume();
    return this->interrupted() ? interrupt_error() : std::make_exception_ptr(this->error());
  }

  /// as_result() calls this in place of await_resume(), to get an error without an exception.
  Result<T> await_result() {
    const Detach on_exit{*this};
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

  bool try_finish() { return !this->try_attach(); }
  T value() const { return static_cast<T>(this->result()); }

 protected:
  // NOLINTNEXTLINE(bugprone-crtp-constructor-accessibility): GCC warns of a friend here.
  IoAwaiter(IoAwaiter&&) noexcept = default;
  ~IoAwaiter() = default;

 private:
  /// Detaches the operation at the end of a block, once the result has been read: Operation's
  /// rule 5.
  struct Detach {
    ~Detach() { awaiter.detach(); }
    IoAwaiter& awaiter;
  };

  Derived& self() noexcept { return static_cast<Derived&>(*this); }

  bool failed() {
    self().after_resume();
    this->throw_if_interrupted();
    return this->result() < 0;
  }
};

}  // namespace cofuture::detail
