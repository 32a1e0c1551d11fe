// What the library does with a Task. None of these is a friend of it, since argument-dependent
// lookup would then set it against a user's function of the same name.
#pragma once

#include <cofuture/task/detail/task_awaiters.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

struct TaskAccess {
  template <Returnable T>
  static OwnedTask<T>& frame(Task<T>& task) noexcept {
    return task.promise_;
  }
};

template <Returnable T>
T task_value(const Task<T>&);

template <class T>
concept IsTask = requires(const std::remove_cvref_t<T>& task) { task_value(task); };

template <Returnable T>
void require_valid(const Task<T>& task) {
  if (!task.valid()) [[unlikely]] {
    throw_logic_error("this Task is empty: it was moved from, or has run already");
  }
}

template <Returnable T>
OwnedTask<T> consume(Task<T>& task) {
  detail::require_valid(task);
  return std::move(TaskAccess::frame(task));
}

/// Whether it starts even if its awaiter is interrupted.
template <Returnable T>
bool ignores_interrupt(Task<T>& task) noexcept {
  return task.valid() && TaskAccess::frame(task)->context == &shield_mark;
}

template <Returnable T>
Task<T> ignoring_interrupt(Task<T> task, bool ignore = true) noexcept {
  TaskAccess::frame(task)->context = ignore ? &shield_mark : nullptr;
  return task;
}

/// A combinator's `wrap(inner)`, which starts under an interrupted awaiter if `inner` would.
template <Returnable T, std::invocable<Task<T>> Wrap>
auto wrapped(Task<T> inner, Wrap wrap) {
  const bool ignore = detail::ignores_interrupt(inner);
  return detail::ignoring_interrupt(wrap(std::move(inner)), ignore);
}

/// `co_await run_in(context, task)` starts `task` in another context on the same executor,
/// whether or not that is interrupted.
template <Returnable T>
TaskAwaiter<T> run_in(Context& context, Task<T>& task) {
  return {detail::consume(task), context};
}

template <Returnable T, Awaitable A>
Task<T> await_as(A awaitable) {
  co_return co_await unguard(std::forward<A>(awaitable));
}

/// Marks an awaitable that has its own conversion to a Task, which consumes it.
struct BecomesTask {};

/// Any awaitable as a Task. A named one is copied if it can be, as a FutureTask can, and else
/// referred to.
template <Awaitable A>
Task<AwaitValue<A>> as_task(A&& awaitable) {
  using Plain = std::remove_cvref_t<A>;
  if constexpr (std::is_base_of_v<Task<AwaitValue<A>>, Plain>) {
    Task<AwaitValue<A>> task;  // A named one is consumed too, as co_await would.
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
