#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/combinators/child_task.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/semaphore.hpp>
#include <cofuture/task/shield.hpp>
#include <cstddef>
#include <exception>
#include <functional>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture {

class TaskGroup;

namespace detail {

template <std::invocable<TaskGroup&> F>
struct GroupRunner;

/// Runs a child of a group that has a limit, once the child has a permit.
template <FutureValue T>
Task<T> run_with_permit(Semaphore& permits, Task<T> task) {
  const auto permit = co_await detail::pass_failure(permits.permit());
  co_return co_await detail::pass_failure(task);
}

}  // namespace detail

/// The children of one with_task_group(). Any thread may call its members, for as long as the body
/// or a child runs.
///
/// ```cpp
/// cofuture::Task<> handle(int id);
///
/// void start_all(cofuture::TaskGroup& group) {
///   for (int id = 0; id < 10; ++id) {
///     group.spawn(handle(id));
///   }
/// }
/// ```
class TaskGroup {
 public:
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;

  /// Starts a child on the group's executor. If the group is at its limit, the child waits until
  /// another has ended. Cancelling the future ends that child alone, and is not a failure of the
  /// group.
  template <constraints::FutureValue T>
  FutureTask<T> spawn(Task<T>&& task, detail::SpawnSite where = {__builtin_source_location()}) {
    if (permits_ && task.valid()) {
      task = detail::run_with_permit(*permits_, std::move(task));
    }
    detail::ChildTask<T> child(task);
    child.core->set_spawn_site(where);
    watch(*child.core);
    child.start(*children_.scheduler, children_);
    return std::move(child.future);
  }

  /// Spawns `coroutine()`, and keeps the callable alive while it runs.
  template <class F>
    requires(!constraints::IsTask<F> || std::is_lvalue_reference_v<F>)
  auto spawn(F&& coroutine, detail::SpawnSite where = {__builtin_source_location()}) {
    return detail::warn_if_temporary<F>(
        spawn(detail::make_task(std::forward<F>(coroutine)), where));
  }

  /// Spawns `coroutine(args...)`, on its own copies of them. Dumps cannot say where this was
  /// called.
  template <class F, class... Args>
    requires detail::HasArguments<Args...>
  auto spawn(F&& coroutine, Args&&... args) {
    return detail::warn_if_temporary<F, Args...>(
        spawn(detail::make_task(std::forward<F>(coroutine), std::forward<Args>(args)...),
              detail::SpawnSite()));
  }

  /// Interrupts the children, present and future, but not the body.
  void cancel() noexcept { children_.scope.interrupt(); }

 private:
  template <std::invocable<TaskGroup&> F>
  friend struct detail::GroupRunner;

  explicit TaskGroup(std::optional<std::size_t> limit);

  /// Counts `child` as a member, and arranges to handle its outcome when it has stopped.
  void watch(detail::FutureCore& child);

  /// Handles a child that was cancelled or interrupted.
  void on_cut_short(detail::FutureCore& child) noexcept;

  /// Keeps the first failure and interrupts the group. Later failures are reported as unobserved.
  void fail(const std::exception_ptr& error) noexcept;

  /// Says that the body or a child has stopped. The last call sets `all_left_`.
  void leave() noexcept;

  /// Returns the failure that the group ends with, or null, after all its members have left.
  std::exception_ptr failure() const;

  detail::Context& caller_;
  detail::Context body_;      // A child of `caller_`. A failure interrupts it.
  detail::Context children_;  // A child of `body_`. cancel() interrupts it.
  std::optional<Semaphore> permits_;
  Promise<> all_left_;
  detail::Atomic<std::size_t> members_{1};  // The body and the children that have not stopped.
  detail::Atomic<bool> cut_short_{false};   // Some child was cancelled or interrupted.
  detail::Atomic<bool> killed_{false};      // An executor did that, as in a shutdown.
  detail::SpinLock lock_;
  std::exception_ptr error_;  // The first failure; under `lock_` until all have left.
};

namespace detail {

/// The coroutines behind with_task_group().
template <std::invocable<TaskGroup&> F>
struct GroupRunner {
  using Returned = std::invoke_result_t<F&, TaskGroup&>;
  using T = AwaitValue<std::conditional_t<IsTask<Returned>, Returned, Task<Returned>>>;

  /// Calls `body`, and awaits the result if that is a Task.
  static Task<T> call(F& body, TaskGroup& group) {
    if constexpr (IsTask<Returned>) {
      co_return co_await detail::pass_failure(std::invoke(body, group));
    } else {
      co_return std::invoke(body, group);
    }
  }

  /// Runs the body, waits for every child, and then yields the body's value or the first failure.
  static Task<T> run(F body, std::optional<std::size_t> limit) {
    TaskGroup group(limit);
    // This is made before any child starts: after that, no failure may keep us from waiting for the
    // children.
    Task<> all_left = shield(group.all_left_.future());
    Task<T> task = call(body, group);
    Slot<T> result;
    std::exception_ptr error = co_await detail::catch_failure(group.body_, task, result);
    if (error) {
      group.fail(error);
    }
    group.leave();
    co_await all_left;
    error = group.failure();
    if (error) {
      co_await FailWith(std::move(error));
    }
    co_return result.take();
  }
};

}  // namespace detail

/// Calls `body(group)`, which may be a coroutine, and yields its value once it and every child
/// that it spawned have ended. At most `limit` children run at a time; zero is a
/// std::invalid_argument. The body's locals end with the body, so children must not refer to them
/// unless the body awaits those children.
///
/// The first failure, of the body or a child, interrupts the others and is rethrown. Later failures
/// go to the handler for unobserved failures. The caller's interrupt reaches the body and every
/// child. The caller resumes on its own executor.
///
/// A child that its executor cancels or interrupts, as shutdown_now() does, is a failure too. The
/// group then throws InterruptedError if the caller is interrupted, and else CancelledError.
///
/// ```cpp
/// cofuture::Task<> handle(int id);
///
/// cofuture::Task<> handle_all(int count) {
///   const auto start_all = [count](cofuture::TaskGroup& group) {
///     for (int id = 0; id < count; ++id) {
///       group.spawn(handle(id));
///     }
///   };
///   co_await cofuture::with_task_group(start_all, 8);  // At most eight at a time.
/// }
/// ```
template <std::invocable<TaskGroup&> F>
auto with_task_group(F&& body, std::optional<std::size_t> limit = std::nullopt) {
  detail::require_callable<std::decay_t<F>>(body);
  if (limit == std::size_t{0}) {
    detail::throw_invalid_argument("a task group's limit must be at least 1");
  }
  return detail::warn_if_temporary<F>(
      detail::GroupRunner<std::decay_t<F>>::run(std::forward<F>(body), limit));
}

}  // namespace cofuture
