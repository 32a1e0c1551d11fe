#pragma once

#include <cofuture/task/detail/task_promise.hpp>
#include <cofuture/task/errors.hpp>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {

/// A lazy coroutine. It starts when it is awaited or spawned, which consumes it, and inherits its
/// awaiter's executor, interrupt and task-locals.
///
/// The awaiter resumes on its own executor. If it is interrupted already, the task does not start;
/// a later interrupt reaches whatever the task awaits. Locals are aligned to at most 16 bytes.
template <detail::Returnable T>
class [[nodiscard("a Task does nothing by itself: co_await it, or spawn() it")]] Task {
 public:
  using promise_type = detail::TaskPromise<T>;
  using value_type = T;

  /// An empty task. Awaiting it is a std::logic_error.
  Task() = default;

  /// False for a task that is empty, moved from or consumed.
  bool valid() const noexcept { return promise_ != nullptr; }

  /// For coroutines of other libraries. The task then has no executor, and resumes on whichever
  /// thread ends its waits.
  auto operator co_await() { return detail::ForeignTaskAwaiter<T>(consume(*this)); }

 private:
  friend promise_type;

  explicit Task(promise_type& promise) noexcept : promise_(&promise) {}

  friend detail::OwnedTask<T> consume(Task& task) {
    if (!task.valid()) [[unlikely]] {
      detail::throw_logic_error("this Task is empty: it was moved from, or has run already");
    }
    return detail::OwnedTask<T>(task.promise_.release());
  }

  friend detail::TaskAwaiter<T> awaiter_in(Task& task, detail::Frame& parent) {
    if (parent.context->scope.requested() && task.valid() && !task.promise_->ignores_interrupt)
        [[unlikely]] {
      detail::throw_interrupted();
    }
    return {consume(task), *parent.context};
  }

  friend detail::TaskAwaiter<T> awaiter_in(Task&& task, detail::Frame& parent) {
    return awaiter_in(task, parent);
  }

  friend Task ignoring_interrupt(Task task, bool ignore = true) noexcept {
    task.promise_->ignores_interrupt = ignore;
    return task;
  }

  friend bool ignores_interrupt(const Task& task) noexcept {
    return task.valid() && task.promise_->ignores_interrupt;
  }

  std::unique_ptr<promise_type, detail::DiscardFrame> promise_;
};

namespace detail {

template <Returnable T>
T task_value(const Task<T>&);

template <class T>
concept IsTask = requires(const std::remove_cvref_t<T>& task) { task_value(task); };

/// `co_await run_in(context, task)` starts `task` in another context on the same executor,
/// whether or not that is interrupted.
template <Returnable T>
TaskAwaiter<T> run_in(Context& context, Task<T>& task) {
  return {consume(task), context};
}

template <Returnable T, Awaitable A>
Task<T> await_as(A awaitable) {
  co_return co_await unguard(std::forward<A>(awaitable));
}

/// Any awaitable as a Task. A named one is copied if it can be, as a FutureTask can, and else
/// referred to.
template <Awaitable A>
Task<AwaitValue<A>> as_task(A&& awaitable) {
  using Plain = std::remove_cvref_t<A>;
  if constexpr (std::is_base_of_v<Task<AwaitValue<A>>, Plain>) {
    return std::move(awaitable);  // NOLINT(bugprone-move-forwarding-reference): as co_await does.
  } else if constexpr (std::is_constructible_v<Plain, A>) {
    return await_as<AwaitValue<A>, Plain>(std::forward<A>(awaitable));
  } else {
    static_assert(std::is_lvalue_reference_v<A>, "name this awaitable first: it cannot be moved");
    return await_as<AwaitValue<A>, A>(awaitable);
  }
}

}  // namespace detail
}  // namespace cofuture
