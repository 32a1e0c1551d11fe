#pragma once

#include <cofuture/task/detail/coro/task_access.hpp>
#include <cofuture/task/detail/coro/task_awaiters.hpp>
#include <cofuture/task/errors.hpp>

namespace cofuture {

/// A lazy coroutine. It starts when it is awaited or spawned, which consumes it, and inherits its
/// awaiter's executor, interrupt and task-locals. Its arguments are destroyed as soon as it ends.
///
/// The awaiter resumes on its own executor. If the awaiter is interrupted already, the task does
/// not start; a later interrupt reaches whatever the task awaits. Locals are aligned to at most 16
/// bytes.
///
/// ```cpp
/// cofuture::Task<int> twice(int number) { co_return 2 * number; }
///
/// cofuture::Task<int> four_times(int number) {
///   const int doubled = co_await twice(number);
///   co_return co_await twice(doubled);
/// }
/// ```
template <constraints::Returnable T>
class [[nodiscard("a Task does nothing by itself: co_await it, or spawn() it")]] Task {
 public:
  /// The type that makes a function which returns a Task a coroutine.
  using promise_type = detail::TaskPromise<T>;
  /// The type that the task returns.
  using value_type = T;

  /// An empty task. Awaiting it is a std::logic_error.
  Task() = default;

  /// False for a task that is empty, moved from or consumed.
  bool valid() const noexcept { return promise_ != nullptr; }

  /// Lets a coroutine of another library await the task. The task then has no executor, and resumes
  /// on whichever thread ends its waits.
  auto operator co_await() { return detail::ForeignTaskAwaiter<T>(detail::consume(*this)); }

 private:
  friend promise_type;
  friend detail::TaskAccess;

  explicit Task(promise_type& promise) noexcept : promise_(&promise) {}

  /// Makes the awaiter for a co_await in a Task or a generator: see PromiseBase::await_transform().
  friend detail::TaskAwaiter<T> awaiter_in(Task& task, detail::Frame& parent) {
    detail::require_valid(task);
    if (parent.context->scope.is_interrupted() && !detail::ignores_interrupt(task)) [[unlikely]] {
      detail::throw_interrupted();
    }
    return {detail::consume(task), *parent.context};
  }

  friend detail::TaskAwaiter<T> awaiter_in(Task&& task, detail::Frame& parent) {
    return awaiter_in(task, parent);
  }

  detail::OwnedTask<T> promise_;
};

}  // namespace cofuture
