#pragma once

#include <cofuture/task/detail/join_awaiters.hpp>
#include <tuple>
#include <utility>
#include <vector>

namespace cofuture {
namespace detail {

template <Returnable... Ts>
class AllOfTuple : public TupleJoin<Ts...> {
 public:
  using Tasks = std::tuple<Task<Ts>...>;
  using Value = std::tuple<NonVoid<Ts>...>;

  [[gnu::always_inline]] AllOfTuple(Frame& parent, Tasks& tasks)
      : TupleJoin<Ts...>(parent, Join::EndsOn::first_failure, tasks) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    return this->suspend_nested(this->branches_);
  }

  Value await_resume() {
    this->check_all();
    return std::apply([](Slot<Ts>&... result) { return Value{detail::take_value(result)...}; },
                      this->results_);
  }
};

template <Returnable T>
class AllOfVector : public VectorJoin<T> {
 public:
  using Tasks = TaskVector<T>;
  using Value = std::vector<NonVoid<T>>;

  AllOfVector(Frame& parent, Tasks& tasks)
      : VectorJoin<T>(parent, Join::EndsOn::first_failure, tasks) {}

  Value await_resume() {
    this->check_all();
    Value values;
    values.reserve(this->results_.size());
    for (Slot<T>& result : this->results_) {
      values.push_back(detail::take_value(result));
    }
    return values;
  }
};

}  // namespace detail

/// Awaits all of its arguments, which may run in parallel, and yields a tuple of their values
/// (std::monostate for void). The first failure interrupts the rest, waits for them and is
/// rethrown; later failures go to the handler for unobserved ones.
///
/// The caller resumes on its own executor, and its interrupt reaches every child. For a FutureTask
/// the child is the wait, so the task behind it is not cancelled: see as_child().
template <detail::Awaitable... As>
  requires(sizeof...(As) > 0)
auto when_all(As&&... awaitables) {
  using All = detail::Fork<detail::AllOfTuple<detail::AwaitValue<As>...>>;
  return detail::Guarded<All, As...>(
      All{std::in_place, detail::as_task(std::forward<As>(awaitables))...});
}

/// The same for any number of one type. It yields a vector, in their order.
template <detail::Awaitable A>
auto when_all(std::vector<A> awaitables) {
  using All = detail::Fork<detail::AllOfVector<detail::AwaitValue<A>>>;
  return All(std::in_place, detail::as_tasks(std::move(awaitables)));
}

}  // namespace cofuture
