#pragma once

#include <cofuture/task/detail/child_task.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/executor.hpp>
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

template <FutureValue T>
Task<T> run_with_permit(Semaphore& permits, Task<T> task) {
  const auto permit = co_await permits.permit();
  co_return co_await task;
}

}  // namespace detail

/// The children of one with_task_group(). Its calls may be made from any thread, for as long as
/// the body or a child runs.
class TaskGroup {
 public:
  TaskGroup(const TaskGroup&) = delete;
  TaskGroup& operator=(const TaskGroup&) = delete;

  /// Starts a child on the group's executor; over the limit, it waits its turn. Cancelling the
  /// future ends that child alone, and is no failure of the group.
  template <detail::FutureValue T>
  FutureTask<T> spawn(Task<T>&& task) {
    if (permits_ && task.valid()) {
      task = detail::run_with_permit(*permits_, std::move(task));
    }
    detail::ChildTask<T> child(task);
    watch(*child.core);
    child.start(*children_.scheduler, children_);
    return std::move(child.future);
  }

  /// Spawns `coroutine(args...)`, and keeps the callable and the arguments alive while it runs.
  template <class F, class... Args>
    requires(!detail::IsTask<F> || std::is_lvalue_reference_v<F>)
  auto spawn(F&& coroutine, Args&&... args) {
    return detail::guard<F, Args...>(
        spawn(detail::make_task(std::forward<F>(coroutine), std::forward<Args>(args)...)));
  }

  /// Interrupts the children, present and future, but not the body.
  void cancel() noexcept { children_.scope.request(); }

 private:
  template <std::invocable<TaskGroup&> F>
  friend struct detail::GroupRunner;

  explicit TaskGroup(std::optional<std::size_t> limit);

  void watch(detail::FutureCore& child);
  void fail(const std::exception_ptr& error) noexcept;
  void leave() noexcept;
  void throw_if_failed() const;

  detail::Context& caller_;
  detail::Context body_;
  detail::Context children_;
  std::optional<Semaphore> permits_;
  Promise<> all_left_;
  detail::Atomic<std::size_t> members_{1};  // The body and the children that have not stopped.
  detail::Atomic<bool> cut_short_{false};   // An interrupt ended some child.
  detail::SpinLock lock_;
  std::exception_ptr error_;  // The first failure; under `lock_` until all have left.
};

namespace detail {

template <std::invocable<TaskGroup&> F>
struct GroupRunner {
  using Returned = std::invoke_result_t<F&, TaskGroup&>;
  using T = AwaitValue<std::conditional_t<IsTask<Returned>, Returned, Task<Returned>>>;

  static Task<T> call(F& body, TaskGroup& group) {
    if constexpr (IsTask<Returned>) {
      co_return co_await std::invoke(body, group);
    } else {
      co_return std::invoke(body, group);
    }
  }

  static Task<T> run(F body, std::optional<std::size_t> limit) {
    TaskGroup group(limit);
    // Made before any child starts: once one has, nothing may keep us from waiting for it.
    Task<> all_left = shield(group.all_left_.future());
    Task<T> task = call(body, group);
    Slot<T> result;
    try {
      if constexpr (std::is_void_v<T>) {
        co_await run_in(group.body_, task);
      } else {
        T value = co_await run_in(group.body_, task);
        result.fill([&]() -> T&& { return std::move(value); });
      }
    } catch (...) {
      group.fail(std::current_exception());
    }
    group.leave();
    co_await all_left;
    group.throw_if_failed();
    co_return result.take();
  }
};

}  // namespace detail

/// Calls `body(group)`, which may be a coroutine, and yields its value once it and every child
/// that it spawned have ended. At most `limit` children run at a time; zero is a
/// std::invalid_argument. The body's locals end with the body, so children must not refer to them
/// unless the body awaits those children.
///
/// The first failure, of the body or a child, interrupts the others and is rethrown; later ones go
/// to the handler for unobserved failures. The caller's interrupt reaches all of them, and it
/// resumes on its own executor.
template <std::invocable<TaskGroup&> F>
auto with_task_group(F&& body, std::optional<std::size_t> limit = std::nullopt) {
  detail::require_callable<std::decay_t<F>>(body);
  if (limit == std::size_t{0}) {
    detail::throw_invalid_argument("a task group's limit must be at least 1");
  }
  return detail::guard<F>(detail::GroupRunner<std::decay_t<F>>::run(std::forward<F>(body), limit));
}

}  // namespace cofuture
