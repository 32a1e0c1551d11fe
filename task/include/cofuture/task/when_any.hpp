#pragma once

#include <cofuture/task/detail/join_awaiters.hpp>
#include <cofuture/task/errors.hpp>
#include <cstddef>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

namespace cofuture {

/// Which of a vector's awaitables finished first, and its value (std::monostate for void).
template <detail::Returnable T>
struct Winner {
  std::size_t index;
  detail::NonVoid<T> value;
};

namespace detail {

template <Returnable... Ts>
class AnyOfTuple : public TupleJoin<Ts...> {
 public:
  using Tasks = std::tuple<Task<Ts>...>;
  using Value = std::variant<NonVoid<Ts>...>;

  AnyOfTuple(Frame& parent, Tasks& tasks)
      : TupleJoin<Ts...>(parent, Join::EndsOn::first_finish, tasks) {}

  COFUTURE_SUSPEND_POINT void await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    this->suspend();
  }

  Value await_resume() { return value_of<0>(this->check_first()); }

 private:
  template <std::size_t Index>
    requires(Index < sizeof...(Ts))
  Value value_of(std::size_t winner) {
    if constexpr (Index + 1 < sizeof...(Ts)) {
      if (winner != Index) {
        return value_of<Index + 1>(winner);
      }
    }
    return Value(std::in_place_index<Index>, detail::take_value(std::get<Index>(this->results_)));
  }
};

template <Returnable T>
class AnyOfVector : public VectorJoin<T> {
 public:
  using Tasks = TaskVector<T>;
  using Value = Winner<T>;

  AnyOfVector(Frame& parent, Tasks& tasks)
      : VectorJoin<T>(parent, Join::EndsOn::first_finish, tasks) {}

  Value await_resume() {
    const std::size_t winner = this->check_first();
    return {winner, detail::take_value(this->results_[winner])};
  }
};

}  // namespace detail

/// Races its arguments. The first to finish wins, with its value (in a variant, at its index) or
/// its failure; the rest are interrupted and waited for. A loser that succeeds all the same has its
/// value dropped, so race channels with select() and put a time limit with timeout().
///
/// The caller resumes on its own executor, and its interrupt reaches every child. For a FutureTask
/// the child is the wait, so the task behind it is not cancelled.
template <detail::Awaitable... As>
  requires(sizeof...(As) > 0)
auto when_any(As&&... awaitables) {
  using Any = detail::Fork<detail::AnyOfTuple<detail::AwaitValue<As>...>>;
  return detail::Guarded<Any, As...>(
      Any{std::in_place, detail::as_task(std::forward<As>(awaitables))...});
}

/// The same for any number of one type. It yields a Winner. None is a std::invalid_argument.
template <detail::Awaitable A>
auto when_any(std::vector<A> awaitables) {
  if (awaitables.empty()) {
    detail::throw_invalid_argument(
        "when_any() of nothing would never finish: `awaitables` is empty");
  }
  using Any = detail::Fork<detail::AnyOfVector<detail::AwaitValue<A>>>;
  return Any(std::in_place, detail::as_tasks(std::move(awaitables)));
}

}  // namespace cofuture
