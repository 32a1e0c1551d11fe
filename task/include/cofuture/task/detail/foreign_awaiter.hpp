// How a Task awaits what is not ours, and still comes back to its own executor.
#pragma once

#include <cofuture/task/detail/awaitable.hpp>
#include <cofuture/task/detail/awaiter.hpp>
#include <coroutine>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Gives the foreign code a stand-in coroutine, which wakes this wait when it is resumed.
class ForeignWait : public Wait {
 protected:
  ~ForeignWait() = default;

  /// Begins the wait and returns the stand-in, or null if the task is interrupted.
  std::coroutine_handle<> begin_with_relay(Frame& frame);

  /// Undoes that, when the foreign code did not keep the stand-in.
  void take_back(std::coroutine_handle<> relay) noexcept;

 private:
  const char* describe() const noexcept final { return "a foreign awaitable"; }
  bool subscribe() noexcept final { return true; }
  bool withdraw() noexcept final { return false; }  // There is no way to ask.
};

template <Awaitable A>
class ForeignAwaiter final : ForeignWait {
 public:
  explicit ForeignAwaiter(A&& awaitable) : inner_(get_awaiter(std::forward<A>(awaitable))) {}

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<P> coroutine) {
    Frame& frame = coroutine.promise();
    bind(frame, *frame.context);
    set_interrupted(frame.context->scope.requested());
    if (!interrupted() && !inner_.await_ready() && hand_over(begin_with_relay(frame))) {
      return true;
    }
    return --thread_state().budget <= 0 && offer_to_yield();
  }

  decltype(auto) await_resume() {
    throw_if_interrupted();
    return inner_.await_resume();
  }

 private:
  /// After true, this awaiter may be gone.
  bool hand_over(std::coroutine_handle<> relay) {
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
