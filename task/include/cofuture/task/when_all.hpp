#pragma once

#include <cofuture/task/detail/combinators/join_awaiters.hpp>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

namespace cofuture {
namespace detail {

/// The awaiter of when_all(a, b, ...).
template <Returnable... Ts>
class AllOfTuple : public TupleJoin<Ts...> {
 public:
  using Tasks = std::tuple<Task<Ts>...>;
  using Value = std::tuple<NonVoid<Ts>...>;

  [[gnu::always_inline]] AllOfTuple(Frame& parent, Tasks& tasks)
      : TupleJoin<Ts...>(parent, Join::EndsOn::first_failure, tasks) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    return this->suspend_nested(std::span(this->branches_));
  }

  Value await_resume() {
    this->check();
    return std::apply([](Slot<Ts>&... result) { return Value{detail::take_value(result)...}; },
                      this->results_);
  }
};

/// The awaiter of when_all(vector).
template <Returnable T>
class AllOfVector : public VectorJoin<T> {
 public:
  using Tasks = TaskVector<T>;
  using Value = std::vector<NonVoid<T>>;

  AllOfVector(Frame& parent, Tasks& tasks)
      : VectorJoin<T>(parent, Join::EndsOn::first_failure, tasks) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    return this->suspend_nested();
  }

  Value await_resume() {
    this->check();
    Value values;
    values.reserve(this->results().size());
    for (Slot<T>& result : this->results()) {
      values.push_back(detail::take_value(result));
    }
    return values;
  }
};

}  // namespace detail

/// Awaits all of its arguments, which may run in parallel, and yields a tuple of their values
/// (std::monostate for void). The first failure interrupts the other children, and is rethrown when
/// they have ended. Later failures go to the handler for unobserved failures.
///
/// The caller resumes on its own executor, and its interrupt reaches every child. For a FutureTask
/// the child is the wait, so the task behind it is not cancelled: see as_child().
///
/// ```cpp
/// cofuture::Task<int> price_of(int item);
///
/// cofuture::Task<int> total() {
///   const auto [first, second] = co_await cofuture::when_all(price_of(1), price_of(2));
///   co_return first + second;
/// }
/// ```
template <constraints::Awaitable... As>
  requires(sizeof...(As) > 0)
auto when_all(As&&... awaitables) {
  using All = detail::Fork<detail::AllOfTuple<detail::AwaitValue<As>...>>;
  return detail::WarnIfTemporary<All, As...>(
      All{std::in_place, detail::as_task(std::forward<As>(awaitables))...});
}

/// As the other when_all(), for any number of awaitables of one type. It yields a vector of their
/// values, in the same order.
template <constraints::Awaitable A>
auto when_all(std::vector<A>&& awaitables) {
  using All = detail::Fork<detail::AllOfVector<detail::AwaitValue<A>>>;
  return All(std::in_place, detail::as_tasks(std::move(awaitables)));
}

/// As the other when_all(), for a copy of the vector. Tasks cannot be copied, so they need
/// std::move.
template <constraints::Awaitable A>
auto when_all(const std::vector<A>& awaitables) {
  static_assert(std::copy_constructible<A>,
                "this consumes the tasks: write when_all(std::move(tasks))");
  if constexpr (std::copy_constructible<A>) {
    return cofuture::when_all(std::vector<A>(awaitables));
  } else {
    return cofuture::when_all(std::vector<A>());
  }
}

}  // namespace cofuture
