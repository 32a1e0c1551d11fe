// A Join with its children: a fixed number in the parent's frame, or any number on the heap.
#pragma once

#include <algorithm>
#include <array>
#include <cofuture/task/detail/join.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace cofuture::detail {

/// The value of a child that has succeeded.
template <Returnable T>
NonVoid<T> take_value(Slot<T>& result) {
  if constexpr (std::is_void_v<T>) {
    return {};
  } else {
    return result.take();
  }
}

template <Returnable... Ts>
class TupleJoin : public Join {
 public:
  [[gnu::always_inline]] TupleJoin(Frame& parent, EndsOn ends_on, std::tuple<Task<Ts>...>& tasks)
      : Join(parent, ends_on) {
    adopt_all(tasks, std::index_sequence_for<Ts...>());
    arm(branches_);
  }

  bool await_ready() const noexcept { return false; }

 protected:
  std::array<Branch, sizeof...(Ts)> branches_;
  std::tuple<Slot<Ts>...> results_;

 private:
  template <std::size_t... Index>
  [[gnu::always_inline]] void adopt_all(std::tuple<Task<Ts>...>& tasks,
                                        std::index_sequence<Index...> /*each*/) {
    (detail::require_valid(std::get<Index>(tasks)), ...);
    (adopt(branches_[Index], detail::consume(std::get<Index>(tasks)), std::get<Index>(results_)),
     ...);
  }
};

/// Remembers being moved from, or it would then pass for a when_all() of nothing.
template <Returnable T>
struct TaskVector : std::vector<Task<T>> {
  using Base = std::vector<Task<T>>;

  explicit TaskVector(Base&& tasks) noexcept : Base(std::move(tasks)) {}
  TaskVector(TaskVector&& other) noexcept { *this = std::move(other); }

  TaskVector& operator=(TaskVector&& other) noexcept {
    moved_from = std::exchange(other.moved_from, true);
    Base::operator=(std::move(other));
    return *this;
  }

  bool moved_from = false;
};

template <Returnable T>
class VectorJoin : public Join {
 public:
  VectorJoin(Frame& parent, EndsOn ends_on, TaskVector<T>& tasks)
      : Join(parent, ends_on), results_(tasks.size()), branches_(tasks.size()) {
    if (tasks.moved_from) [[unlikely]] {
      throw_logic_error("this when_all() or when_any() was moved from, or has run already");
    }
    for (const Task<T>& task : tasks) {
      detail::require_valid(task);
    }
    for (std::size_t index = 0; index < tasks.size(); ++index) {
      adopt(branches_[index], detail::consume(tasks[index]), results_[index]);
    }
    arm(branches_);
  }

  bool await_ready() const noexcept { return branches_.empty(); }
  COFUTURE_SUSPEND_POINT void await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    suspend();
  }

 protected:
  std::vector<Slot<T>> results_;

 private:
  std::vector<Branch> branches_;
};

template <Returnable... Ts>
bool any_ignores_interrupt(std::tuple<Task<Ts>...>& tasks) noexcept {
  return std::apply([](auto&... task) { return (detail::ignores_interrupt(task) || ...); }, tasks);
}

template <Returnable T>
bool any_ignores_interrupt(std::vector<Task<T>>& tasks) noexcept {
  return std::ranges::any_of(tasks, [](auto& task) { return detail::ignores_interrupt(task); });
}

/// What when_all and when_any return: the children, not yet started. In a Task it is awaited in
/// place; anywhere else it becomes a Task first.
template <class JoinAwaiter>
  requires std::is_class_v<typename JoinAwaiter::Tasks>
class [[nodiscard("its children do nothing unless you co_await it")]] Fork : BecomesTask {
  using Value = typename JoinAwaiter::Value;

 public:
  using Tasks = typename JoinAwaiter::Tasks;

  template <std::movable... Parts>
    requires std::constructible_from<Tasks, Parts...>
  explicit Fork(std::in_place_t /*tag*/, Parts&&... parts) noexcept
      : tasks_(std::forward<Parts>(parts)...) {}

  // Spelled out, because containers claim to be copyable whatever they hold.
  Fork(Fork&&) noexcept = default;
  Fork& operator=(Fork&&) noexcept = default;

  operator Task<Value>() && {
    const bool ignore = any_ignores_interrupt(tasks_);
    return detail::ignoring_interrupt(await_as<Value, Fork>(std::move(*this)), ignore);
  }

  ForeignTaskAwaiter<Value> operator co_await() {
    Task<Value> task = std::move(*this);
    return task.operator co_await();
  }

 private:
  [[gnu::always_inline]] friend JoinAwaiter awaiter_in(Fork& fork, Frame& parent) {
    if (parent.context->scope.requested() && !any_ignores_interrupt(fork.tasks_)) [[unlikely]] {
      throw_interrupted();
    }
    return {parent, fork.tasks_};
  }
  [[gnu::always_inline]] friend JoinAwaiter awaiter_in(Fork&& fork, Frame& parent) {
    return awaiter_in(fork, parent);
  }

  Tasks tasks_;
};

template <Awaitable A>
std::vector<Task<AwaitValue<A>>> as_tasks(std::vector<A> awaitables) {
  if constexpr (std::is_same_v<A, Task<AwaitValue<A>>>) {
    return awaitables;
  } else {
    std::vector<Task<AwaitValue<A>>> tasks;
    tasks.reserve(awaitables.size());
    for (A& awaitable : awaitables) {
      tasks.push_back(detail::as_task(std::move(awaitable)));
    }
    return tasks;
  }
}

}  // namespace cofuture::detail
