#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/early_end.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/task.hpp>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

/// What pass_through() returns: a Task that has not started. Our own coroutines await it in the way
/// of early_end.hpp. Anywhere else, it is only that Task.
template <Returnable T, Passes Which>
class [[nodiscard("co_await it")]] Passing : BecomesTask {
 public:
  explicit Passing(Task<T> task) noexcept : task_(std::move(task)) {}

  operator Task<std::remove_cvref_t<T>>() && { return detail::as_task(std::move(task_)); }
  auto operator co_await() { return task_.operator co_await(); }

 private:
  friend PassingAwaiter<T> awaiter_in(Passing& self, Frame& parent) {
    detail::require_valid(self.task_);
    if (parent.context->scope.is_interrupted() && !detail::ignores_interrupt(self.task_))
        [[unlikely]] {
      return PassingAwaiter<T>(interrupt_error());
    }
    return {detail::consume(self.task_), *parent.context, Which};
  }

  friend PassingAwaiter<T> awaiter_in(Passing&& self, Frame& parent) {
    return awaiter_in(self, parent);
  }

  Task<T> task_;
};

/// Anything but a Task gets a Task around it, so that even what it throws reaches no handler of the
/// caller. A wait looks for an interrupt by itself, and a finished future is delivered in spite of
/// one. So the Task of either starts in any case.
template <Passes Which, Awaitable A>
auto passing(A&& awaitable) {
  if constexpr (IsTask<std::remove_cvref_t<A>>) {
    using T = typename std::remove_cvref_t<A>::value_type;
    Task<T>& task = awaitable;  // A named Task is consumed too, as co_await would.
    return Passing<T, Which>(std::move(task));
  } else {
    Task<AwaitValue<A>> task = detail::as_task(std::forward<A>(awaitable));
    if constexpr (NativeAwaitable<A>) {
      task = detail::ignoring_interrupt(std::move(task));
    }
    return Passing<AwaitValue<A>, Which>(std::move(task));
  }
}

/// pass_through(), for the library's own coroutines.
template <Awaitable A>
auto pass_failure(A&& awaitable) {
  return detail::passing<Passes::failures>(std::forward<A>(awaitable));
}

/// As pass_failure(), but only an interrupt passes. Other failures still reach the handlers. The
/// library's coroutines await in this way, so that an interrupt is thrown only in those of users.
template <Awaitable A>
decltype(auto) pass_interrupt(A&& awaitable) {
  if constexpr (HasAwaiterForFrames<A> || NativeAwaitable<A>) {
    return detail::passing<Passes::interrupts>(std::forward<A>(awaitable));
  } else {
    return std::forward<A>(awaitable);  // A user's stream may have awaitables that cannot move.
  }
}

}  // namespace detail

/// Awaits `awaitable` and yields its value. If it fails or is interrupted, the calling Task or
/// generator ends at once with that failure: its locals are destroyed, and none of its handlers
/// runs. Nothing is thrown until a plain co_await or a get() wants the exception, which saves about
/// ten thousand instructions in each coroutine on the way.
///
/// No exception is under way while the locals are destroyed, so std::uncaught_exceptions() does not
/// count the failure. In another library's coroutine, and as the argument of a combinator, this is
/// the same as `awaitable`. The caller resumes on its own executor.
///
/// ```cpp
/// cofuture::Task<int> query(int id);
///
/// cofuture::Task<int> total(int id) {
///   const int price = co_await cofuture::pass_through(query(id));
///   co_return 2 * price;
/// }
/// ```
template <constraints::Awaitable A>
auto pass_through(A&& awaitable) {
  return detail::warn_if_temporary<A>(detail::pass_failure(std::forward<A>(awaitable)));
}

}  // namespace cofuture
