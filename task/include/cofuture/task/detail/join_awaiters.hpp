// A Join with its children: a fixed number in the parent's frame, or any number on the heap.
#pragma once

#include <array>
#include <cofuture/task/detail/join.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace cofuture::detail {

/// The value of a child that has succeeded.
template <Returnable T>
NonVoid<T> take_value(const OwnedTask<T>& child) {
  if constexpr (std::is_void_v<T>) {
    return {};
  } else {
    return child->slot.take();
  }
}

template <Returnable... Ts>
class TupleJoin : public Join {
 public:
  [[gnu::always_inline]] TupleJoin(Frame& parent, EndsOn ends_on, std::tuple<Task<Ts>...>& tasks)
      : Join(parent, ends_on), children_(std::apply(consume_all, tasks)) {
    Branch* branch = branches_.data();
    std::apply([&](const auto&... child) { (adopt(*branch++, *child), ...); }, children_);
    arm(branches_);
  }

  bool await_ready() const noexcept { return false; }

 protected:
  std::tuple<OwnedTask<Ts>...> children_;
  std::array<Branch, sizeof...(Ts)> branches_;

 private:
  static std::tuple<OwnedTask<Ts>...> consume_all(Task<Ts>&... tasks) {
    return {consume(tasks)...};
  }
};

template <Returnable T>
class VectorJoin : public Join {
 public:
  VectorJoin(Frame& parent, EndsOn ends_on, std::vector<Task<T>>& tasks)
      : Join(parent, ends_on), branches_(tasks.size()) {
    children_.reserve(tasks.size());
    for (Task<T>& task : tasks) {
      children_.push_back(consume(task));
      adopt(branches_[children_.size() - 1], *children_.back());
    }
    arm(branches_);
  }

  bool await_ready() const noexcept { return children_.empty(); }
  COFUTURE_SUSPEND_POINT void await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    suspend();
  }

 protected:
  std::vector<OwnedTask<T>> children_;

 private:
  std::vector<Branch> branches_;
};

/// What when_all and when_any return: the children, not yet started. In a Task it is awaited in
/// place; anywhere else it becomes a Task first.
template <class JoinAwaiter>
  requires std::is_class_v<typename JoinAwaiter::Tasks>
class [[nodiscard("its children do nothing unless you co_await it")]] Fork {
  using Value = typename JoinAwaiter::Value;

 public:
  using Tasks = typename JoinAwaiter::Tasks;

  explicit Fork(Tasks tasks) noexcept : tasks_(std::move(tasks)) {}

  // Spelled out, because containers claim to be copyable whatever they hold.
  Fork(Fork&&) noexcept = default;
  Fork& operator=(Fork&&) noexcept = default;

  operator Task<Value>() && { return await_as<Value, Fork>(std::move(*this)); }

  ForeignTaskAwaiter<Value> operator co_await() {
    Task<Value> task = std::move(*this);
    return task.operator co_await();
  }

 private:
  friend JoinAwaiter awaiter_in(Fork& fork, Frame& parent) { return {parent, fork.tasks_}; }
  friend JoinAwaiter awaiter_in(Fork&& fork, Frame& parent) { return {parent, fork.tasks_}; }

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
      tasks.push_back(as_task(std::move(awaitable)));
    }
    return tasks;
  }
}

}  // namespace cofuture::detail
