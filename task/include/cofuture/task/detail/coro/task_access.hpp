// What the library does with a Task. None of these functions is a friend of Task, since
// argument-dependent lookup would then make it compete with a user's function of the same name.
#pragma once

#include <cofuture/task/detail/coro/early_end.hpp>
#include <cofuture/task/detail/coro/task_awaiters.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <coroutine>
#include <exception>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Gives the library access to a Task's frame.
struct TaskAccess {
  template <Returnable T>
  static OwnedTask<T>& frame(Task<T>& task) noexcept {
    return task.promise_;
  }
};

template <Returnable T>
void require_valid(const Task<T>& task) {
  if (!task.valid()) [[unlikely]] {
    throw_logic_error("this Task is empty: it was moved from, or has run already");
  }
}

/// Takes the frame out of `task`, which becomes empty. Throws std::logic_error if it was empty.
template <Returnable T>
OwnedTask<T> consume(Task<T>& task) {
  detail::require_valid(task);
  return std::move(TaskAccess::frame(task));
}

/// Whether `task` starts even if its awaiter is interrupted.
template <Returnable T>
bool ignores_interrupt(Task<T>& task) noexcept {
  return task.valid() && TaskAccess::frame(task)->context == &shield_mark;
}

/// Returns `task`, marked to start even if its awaiter is interrupted (or unmarked, without
/// `ignore`).
template <Returnable T>
Task<T> ignoring_interrupt(Task<T> task, bool ignore = true) noexcept {
  TaskAccess::frame(task)->context = ignore ? &shield_mark : nullptr;
  return task;
}

/// Returns a combinator's `wrap(inner)`, which starts under an interrupted awaiter if `inner`
/// would.
template <Returnable T, std::invocable<Task<T>> Wrap>
auto wrapped(Task<T> inner, Wrap wrap) {
  const bool ignore = detail::ignores_interrupt(inner);
  return detail::ignoring_interrupt(wrap(std::move(inner)), ignore);
}

/// `co_await pass_failure_in(context, task)` starts `task` in another context on the same executor,
/// whether or not that context is interrupted. A failure ends the caller, as with pass_through().
template <Returnable T>
PassingAwaiter<T> pass_failure_in(Context& context, Task<T>& task) {
  return {detail::consume(task), context, Passes::failures};
}

/// As pass_failure_in(), but the co_await yields the failure, or null if `value` has been filled.
template <Returnable T>
CatchingAwaiter catch_failure(Context& context, Task<T>& task, Slot<T>& value) {
  return {detail::consume(task), context, value};
}

/// As the other catch_failure(), in the caller's own context.
template <Returnable T>
CatchingAwaiter catch_failure(Task<T>& task, Slot<T>& value) {
  return detail::catch_failure(*thread_state().context, task, value);
}

/// Returns the awaiter that a co_await in the running Task would use.
template <Awaitable A>
decltype(auto) awaiter_in_task(A&& awaitable) {
  if constexpr (HasAwaiterForFrames<A>) {
    return awaiter_in(std::forward<A>(awaitable), *thread_state().running);
  } else {
    return detail::get_awaiter(std::forward<A>(awaitable));
  }
}

/// An awaitable of ours whose awaiter can tell of a failure without a throw: see Awaiter.
template <class A>
concept TellsFailure = (HasAwaiterForFrames<A> || NativeAwaitable<A>) && requires(A&& awaitable) {
  detail::awaiter_in_task(std::forward<A>(awaitable)).await_failure();
};

/// Does the waiting of an awaiter, and leaves its outcome in it.
template <IsAwaiter A>
struct OnlyWait : AwaiterReference<A>, NativeAwaiter {
  explicit OnlyWait(A& inner) noexcept : AwaiterReference<A>{&inner} {}
  void await_resume() const noexcept {}
};

/// A Task that only awaits `awaitable`, and ends with its failure without a throw if it can.
template <Returnable T, Awaitable A>
Task<T> await_as(A awaitable) {
  if constexpr (TellsFailure<A>) {
    decltype(auto) awaiter = detail::awaiter_in_task(without_warning(std::forward<A>(awaitable)));
    co_await OnlyWait(awaiter);
    if (std::exception_ptr error = awaiter.await_failure()) [[unlikely]] {
      co_await FailWith(std::move(error));
    }
    co_return awaiter.await_resume();
  } else {
    co_return co_await without_warning(std::forward<A>(awaitable));
  }
}

/// Marks an awaitable that has its own conversion to a Task, which consumes it.
struct BecomesTask {};

/// Converts any awaitable to a Task. A named awaitable is copied if it can be, as a FutureTask can.
/// Otherwise the Task refers to it.
template <Awaitable A>
Task<AwaitValue<A>> as_task(A&& awaitable) {
  using Plain = std::remove_cvref_t<A>;
  if constexpr (std::is_base_of_v<Task<AwaitValue<A>>, Plain>) {
    Task<AwaitValue<A>> task;  // A named Task is consumed too, as co_await would.
    TaskAccess::frame(task).reset(loaded_alone(TaskAccess::frame(awaitable).release()));
    return task;
  } else if constexpr (std::is_base_of_v<BecomesTask, Plain>) {
    return static_cast<Plain&&>(awaitable);
  } else if constexpr (std::is_constructible_v<Plain, A>) {
    return await_as<AwaitValue<A>, Plain>(std::forward<A>(awaitable));
  } else {
    static_assert(std::is_lvalue_reference_v<A>, "name this awaitable first: it cannot be moved");
    return await_as<AwaitValue<A>, A>(awaitable);
  }
}

}  // namespace cofuture::detail
