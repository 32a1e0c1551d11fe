#pragma once

#include <cofuture/task/detail/task_access.hpp>
#include <cofuture/task/detail/task_awaiters.hpp>
#include <cofuture/task/errors.hpp>

namespace cofuture {

/// A lazy coroutine. It starts when it is awaited or spawned, which consumes it, and inherits its
/// awaiter's executor, interrupt and task-locals. Its arguments are destroyed as soon as it ends.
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
  auto operator co_await() { return detail::ForeignTaskAwaiter<T>(detail::consume(*this)); }

 private:
  friend promise_type;
  friend detail::TaskAccess;

  explicit Task(promise_type& promise) noexcept : promise_(&promise) {}

  friend detail::TaskAwaiter<T> awaiter_in(Task& task, detail::Frame& parent) {
    detail::require_valid(task);
    if (parent.context->scope.requested() && !detail::ignores_interrupt(task)) [[unlikely]] {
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
