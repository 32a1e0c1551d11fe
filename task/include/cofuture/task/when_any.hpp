#pragma once

#include <cofuture/task/detail/combinators/join_awaiters.hpp>
#include <cofuture/task/errors.hpp>
#include <cstddef>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

namespace cofuture {

/// Which of a vector's awaitables finished first, and its value (std::monostate for void).
///
/// ```cpp
/// cofuture::Task<std::size_t> fastest(std::vector<cofuture::Task<int>> pings) {
///   const cofuture::Winner<int> winner = co_await cofuture::when_any(std::move(pings));
///   co_return winner.index;
/// }
/// ```
template <constraints::Returnable T>
struct Winner {
  std::size_t index;         ///< The winner's position in the vector.
  detail::NonVoid<T> value;  ///< What the winner yielded.
};

namespace detail {

/// The awaiter of when_any(a, b, ...).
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

  Value await_resume() {
    this->check();
    return value_of<0>(this->winner());
  }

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

/// The awaiter of when_any(vector).
template <Returnable T>
class AnyOfVector : public VectorJoin<T> {
 public:
  using Tasks = TaskVector<T>;
  using Value = Winner<T>;

  AnyOfVector(Frame& parent, Tasks& tasks)
      : VectorJoin<T>(parent, Join::EndsOn::first_finish, tasks) {}

  COFUTURE_SUSPEND_POINT void await_suspend(std::coroutine_handle<> /*parent*/) noexcept {
    this->suspend();
  }

  Value await_resume() {
    this->check();
    const std::size_t winner = this->winner();
    return {winner, detail::take_value(this->results()[winner])};
  }
};

}  // namespace detail

/// Races its arguments. The first to finish wins, with its value (in a variant, at its index) or
/// its failure. The others are interrupted and waited for. If a loser succeeds anyway, its value is
/// dropped. So use select() to race channels, and timeout() for a time limit.
///
/// The caller resumes on its own executor, and its interrupt reaches every child. For a FutureTask
/// the child is the wait, so the task behind it is not cancelled.
///
/// ```cpp
/// cofuture::Task<int> ask(int server);
///
/// cofuture::Task<int> first_answer() {
///   const std::variant<int, int> answer = co_await cofuture::when_any(ask(1), ask(2));
///   co_return answer.index() == 0 ? std::get<0>(answer) : std::get<1>(answer);
/// }
/// ```
template <constraints::Awaitable... As>
  requires(sizeof...(As) > 0)
auto when_any(As&&... awaitables) {
  using Any = detail::Fork<detail::AnyOfTuple<detail::AwaitValue<As>...>>;
  return detail::WarnIfTemporary<Any, As...>(
      Any{std::in_place, detail::as_task(std::forward<As>(awaitables))...});
}

/// As the other when_any(), for any number of awaitables of one type. It yields a Winner. An empty
/// vector is a std::invalid_argument.
template <constraints::Awaitable A>
auto when_any(std::vector<A>&& awaitables) {
  if (awaitables.empty()) {
    detail::throw_invalid_argument(
        "when_any() of nothing would never finish: `awaitables` is empty");
  }
  using Any = detail::Fork<detail::AnyOfVector<detail::AwaitValue<A>>>;
  return Any(std::in_place, detail::as_tasks(std::move(awaitables)));
}

/// As the other when_any(), for a copy of the vector. Tasks cannot be copied, so they need
/// std::move.
template <constraints::Awaitable A>
auto when_any(const std::vector<A>& awaitables) {
  static_assert(std::copy_constructible<A>,
                "this consumes the tasks: write when_any(std::move(tasks))");
  if constexpr (std::copy_constructible<A>) {
    return cofuture::when_any(std::vector<A>(awaitables));
  } else {
    return cofuture::when_any(std::vector<A>());
  }
}

}  // namespace cofuture
