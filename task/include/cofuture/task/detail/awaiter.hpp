#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/frame.hpp>
#include <cofuture/task/detail/wait.hpp>
#include <concepts>
#include <coroutine>
#include <type_traits>

namespace cofuture::detail {

/// Marks an awaiter that honours interrupts and resumes a Task on its own executor.
struct NativeAwaiter {};

template <class P>
concept OurPromise = std::derived_from<P, Frame>;

/// Any coroutine's promise type; void for a type-erased handle.
template <class P>
concept AnyPromise = std::is_class_v<P> || std::is_void_v<P>;

/// Makes a Wait awaitable, from a Task or from any other coroutine. Beside Wait's three virtual
/// functions, `Derived` supplies:
///
///  - `bool try_finish()`: the fast path, called with no lock held. It may throw.
///  - `await_resume()`, which begins with throw_if_interrupted().
template <class Derived, std::derived_from<Wait> Base = Wait>
  requires std::is_class_v<Derived>
class Awaiter : public Base, public NativeAwaiter {
 public:
  using Base::Base;

  // Only await_suspend() learns who is waiting, so even the fast path runs there.
  bool await_ready() const noexcept { return false; }

  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) {
    auto& self = static_cast<Derived&>(*this);
    this->set_interrupted(false);  // A named awaiter may be awaited again.
    if constexpr (OurPromise<P>) {
      Frame& frame = coroutine.promise();
      this->bind(frame, *frame.context);
      if (frame.context->scope.requested()) [[unlikely]] {
        this->set_interrupted();
      } else if (!self.try_finish() && this->begin(frame.context)) {
        return true;
      }
      return --thread_state().budget <= 0 && this->offer_to_yield();
    } else {
      this->bind(coroutine);
      return !self.try_finish() && this->begin(nullptr);
    }
  }

 protected:
  Awaiter(Awaiter&&) noexcept = default;
  Awaiter() = default;
  ~Awaiter() = default;
};

}  // namespace cofuture::detail
