// How a Task awaits an awaitable of another library, and still resumes on its own executor.
//
// The foreign code never gets the Task's coroutine handle. It gets that of a small relay coroutine,
// which wakes the Task's wait when it is resumed.
#pragma once

#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <coroutine>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// The part of a ForeignAwaiter that does not depend on the awaitable's type.
class ForeignWait : public Wait {
 protected:
  ~ForeignWait() = default;

  /// Begins the wait and returns the relay, or null if the task is interrupted.
  std::coroutine_handle<> begin_with_relay(Frame& frame);

  /// Undoes begin_with_relay(), when the foreign code did not keep the relay.
  void take_back(std::coroutine_handle<> relay) noexcept;

 private:
  const char* describe() const noexcept final { return "a foreign awaitable"; }
  bool subscribe() noexcept final { return true; }
  bool withdraw() noexcept final { return false; }  // Foreign code cannot be asked to stop.
};

/// The awaiter that await_transform() puts around a foreign awaitable.
template <Awaitable A>
class ForeignAwaiter final : ForeignWait {
 public:
  explicit ForeignAwaiter(A&& awaitable) : inner_(get_awaiter(std::forward<A>(awaitable))) {}

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) {
    Frame& frame = coroutine.promise();
    bind(frame, *frame.context);
    set_interrupted(frame.context->scope.is_interrupted());
    if (!interrupted() && !inner_.await_ready() && suspend_inner(begin_with_relay(frame))) {
      return true;
    }
    return --thread_state().budget <= 0 && offer_to_yield();
  }

  decltype(auto) await_resume() {
    throw_if_interrupted();
    return inner_.await_resume();
  }

 private:
  /// Calls the foreign await_suspend() with the relay, and handles each of its three return types.
  /// Returns true if the Task must suspend; this awaiter may then be gone already.
  bool suspend_inner(std::coroutine_handle<> relay) {
    if (!relay) {
      return false;
    }
    using Answer = decltype(inner_.await_suspend(relay));
    [[maybe_unused]] std::coroutine_handle<> successor;
    try {
      if constexpr (std::is_void_v<Answer>) {
        inner_.await_suspend(relay);
      } else if constexpr (!std::is_same_v<Answer, bool>) {
        successor = inner_.await_suspend(relay);
      } else if (!inner_.await_suspend(relay)) {
        take_back(relay);
        return false;
      }
    } catch (...) {
      take_back(relay);
      throw;
    }
    if (successor) {
      const EnterContext outside(nullptr);
      successor.resume();
    }
    return true;
  }

  AwaiterOf<A> inner_;
};

}  // namespace cofuture::detail
