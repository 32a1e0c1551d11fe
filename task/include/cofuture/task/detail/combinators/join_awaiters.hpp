// A Join with its children: a fixed number in the parent's frame, or any number on the heap.
#pragma once

#include <algorithm>
#include <array>
#include <cofuture/task/detail/combinators/join.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <span>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace cofuture::detail {

/// A Join of a fixed number of children, whose branches and results lie in the parent's frame.
template <Returnable... Ts>
class TupleJoin : public Join {
 public:
  [[gnu::always_inline]] TupleJoin(Frame& parent, EndsOn ends_on, std::tuple<Task<Ts>...>& tasks)
      : Join(parent, ends_on) {
    add_children(tasks, std::index_sequence_for<Ts...>());
    set_branches(branches_);
  }

  bool await_ready() const noexcept { return false; }

 protected:
  std::array<Branch, sizeof...(Ts)> branches_;
  std::tuple<Slot<Ts>...> results_;

 private:
  template <std::size_t... Index>
  [[gnu::always_inline]] void add_children(std::tuple<Task<Ts>...>& tasks,
                                           std::index_sequence<Index...> /*each*/) {
    (detail::require_valid(std::get<Index>(tasks)), ...);
    (add_child(branches_[Index], detail::consume(std::get<Index>(tasks)),
               std::get<Index>(results_)),
     ...);
  }
};

/// A vector of Tasks that remembers being moved from. Otherwise it would then look like the
/// argument of a when_all() of nothing.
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

/// The branches and the results of any number of children, in one block of the frame cache.
template <Returnable T>
class JoinBlock {
 public:
  explicit JoinBlock(std::size_t count) : count_(count) {
    if (count_ > 0) {
      block_ = static_cast<std::byte*>(thread_state().frames.allocate(bytes()));
      std::ranges::uninitialized_default_construct(branches());
      std::ranges::uninitialized_default_construct(results());
    }
  }

  JoinBlock(const JoinBlock&) = delete;
  JoinBlock& operator=(const JoinBlock&) = delete;

  // A Branch has nothing to destroy.
  ~JoinBlock() {
    if (count_ > 0) {
      std::ranges::destroy(results());
      thread_state().frames.deallocate(block_, bytes());
    }
  }

  std::span<Slot<T>> results() const noexcept {
    return {reinterpret_cast<Slot<T>*>(block_), count_};
  }
  std::span<Branch> branches() const noexcept {
    return {reinterpret_cast<Branch*>(block_ + bytes_of_results()), count_};
  }

 private:
  std::size_t bytes_of_results() const noexcept {
    return (count_ * sizeof(Slot<T>) + alignof(Branch) - 1) / alignof(Branch) * alignof(Branch);
  }
  std::size_t bytes() const noexcept { return bytes_of_results() + count_ * sizeof(Branch); }

  std::byte* block_ = nullptr;
  std::size_t count_;
};

/// A Join of any number of children of one type.
template <Returnable T>
class VectorJoin : public Join {
 public:
  VectorJoin(Frame& parent, EndsOn ends_on, TaskVector<T>& tasks)
      : Join(parent, ends_on), block_(tasks.size()) {
    if (tasks.moved_from) [[unlikely]] {
      throw_logic_error("this when_all() or when_any() was moved from, or has run already");
    }
    for (const Task<T>& task : tasks) {
      detail::require_valid(task);
    }
    const std::span<Branch> branches = block_.branches();
    const std::span<Slot<T>> slots = results();
    for (std::size_t index = 0; Task<T> & task : tasks) {
      add_child(branches[index], std::move(TaskAccess::frame(task)), slots[index]);
      ++index;
    }
    set_branches(branches);
  }

  bool await_ready() const noexcept { return results().empty(); }

 protected:
  std::span<Slot<T>> results() const noexcept { return block_.results(); }

 private:
  JoinBlock<T> block_;
};

template <Returnable... Ts>
bool any_ignores_interrupt(std::tuple<Task<Ts>...>& tasks) noexcept {
  return std::apply([](auto&... task) { return (detail::ignores_interrupt(task) || ...); }, tasks);
}

template <Returnable T>
bool any_ignores_interrupt(std::vector<Task<T>>& tasks) noexcept {
  return std::ranges::any_of(tasks, [](auto& task) { return detail::ignores_interrupt(task); });
}

/// What when_all and when_any return: the children, not yet started. A Task awaits a Fork directly.
/// Anywhere else, the Fork is first converted to a Task.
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

  // The moves are declared, and the copies thus deleted, because a container claims to be copyable
  // whatever it holds.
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
    if (parent.context->scope.is_interrupted() && !any_ignores_interrupt(fork.tasks_))
        [[unlikely]] {
      throw_interrupted();
    }
    return {parent, fork.tasks_};
  }
  [[gnu::always_inline]] friend JoinAwaiter awaiter_in(Fork&& fork, Frame& parent) {
    return awaiter_in(fork, parent);
  }

  Tasks tasks_;
};

/// Converts each awaitable to a Task.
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
