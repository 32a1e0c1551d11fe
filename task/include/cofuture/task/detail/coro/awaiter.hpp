#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <concepts>
#include <coroutine>
#include <exception>
#include <type_traits>

namespace cofuture::detail {

/// Marks an awaiter that honours interrupts and resumes a Task on its own executor.
struct NativeAwaiter {};

/// The promise type of a Task or an AsyncGenerator.
template <class P>
concept OurPromise = std::derived_from<P, Frame>;

/// Any coroutine's promise type, or void for a type-erased coroutine handle.
template <class P>
concept AnyPromise = std::is_class_v<P> || std::is_void_v<P>;

/// The base of an awaiter: makes a Wait awaitable, from a Task or from any other coroutine.
/// `Derived` supplies Wait's describe(), subscribe() and withdraw(), and also:
///
///  - `bool try_finish()`: the fast path, called with no lock held. It may throw.
///  - `await_resume()`, which begins with throw_if_interrupted().
///  - `void after_resume()`, if something must be done even after an interrupt. await_resume()
///    then calls that first.
template <class Derived, std::derived_from<Wait> Base = Wait>
  requires std::is_class_v<Derived>
class Awaiter : public Base, public NativeAwaiter {
 public:
  using Base::Base;

  // Only await_suspend() learns who is waiting, so even the fast path runs there.
  bool await_ready() const noexcept { return false; }

  /// Checks for an interrupt, tries the fast path, and only then begins the wait. A Task that did
  /// not have to wait spends from its budget, and may yield.
  template <AnyPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) {
    auto& self = static_cast<Derived&>(*this);
    this->set_interrupted(false);  // A named awaiter may be awaited again.
    if constexpr (OurPromise<P>) {
      Frame& frame = coroutine.promise();
      this->bind(frame, *frame.context);
      if (frame.context->scope.is_interrupted()) [[unlikely]] {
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

  /// Returns what await_resume() would throw, if that is known, and then stands in for it. After
  /// null, await_resume() follows. Only await_as() calls this, which saves a throw.
  std::exception_ptr await_failure() {
    if (!this->interrupted()) {
      return nullptr;
    }
    static_cast<Derived&>(*this).after_resume();
    return interrupt_error();
  }

  void after_resume() noexcept {}

 protected:
  Awaiter(Awaiter&&) noexcept = default;
  Awaiter() = default;
  ~Awaiter() = default;
};

}  // namespace cofuture::detail
