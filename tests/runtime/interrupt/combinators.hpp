#pragma once

// Every combinator that passes an interrupt on, as a function from one Task<int> to another. So
// they nest in any order, and each is compiled only once.

#include <array>
#include <chrono>
#include <cofuture/task.hpp>
#include <optional>
#include <tuple>
#include <utility>
#include <variant>
#include <vector>

namespace support {

struct Combinator {
  const char* name;

  /// The result yields what `child` does. `executor` is where resume_on goes.
  cofuture::Task<int> (*wrap)(cofuture::Executor& executor, cofuture::Task<int> child);

  /// The child has a future, and the interrupt may end the wait for it just before the value comes.
  bool may_miss_value = false;

  /// The interrupt reaches the child only once the combinator has run again.
  bool relays_interrupt = false;
};

namespace combinators {

using cofuture::Executor;
using cofuture::Task;
using cofuture::TaskGroup;

inline constinit cofuture::TaskLocal<int> local;

inline Task<int> zero() { co_return 0; }

inline Task<int> never() {
  cofuture::Event unset;
  co_await unset.wait();
  co_return 0;
}

inline std::vector<Task<int>> pair_of(Task<int> first, Task<int> second) {
  std::vector<Task<int>> both;
  both.push_back(std::move(first));
  both.push_back(std::move(second));
  return both;
}

inline int number_in(const std::tuple<int, int>& all) {
  return std::get<0>(all) + std::get<1>(all);
}
inline int number_in(const std::vector<int>& all) { return all[0] + all[1]; }
inline int number_in(const std::variant<int, int>& any) { return std::get<0>(any); }
inline int number_in(const cofuture::Winner<int>& any) { return any.value; }
inline int number_in(const cofuture::Result<int>& result) { return result.value(); }

template <cofuture::constraints::FutureValue T>
Task<int> await_number(Task<T> task) {
  const T value = co_await task;
  co_return number_in(value);
}

/// Converts a combinator's result. It starts under an interrupt if the combinator itself would.
template <cofuture::constraints::Awaitable A>
Task<int> as_number(A awaitable) {
  using namespace cofuture::detail;
  return wrapped(as_task(std::move(awaitable)), await_number<AwaitValue<A>>);
}

inline Task<int> as_group_body(Executor& /*executor*/, Task<int> child) {
  const auto body = [&](TaskGroup& /*group*/) { return std::move(child); };
  co_return co_await cofuture::with_task_group(body);
}

inline Task<int> as_group_child(Task<int> child, std::optional<std::size_t> limit) {
  cofuture::FutureTask<int> future;
  const auto body = [&](TaskGroup& group) { future = group.spawn(std::move(child)); };
  co_await cofuture::with_task_group(body, limit);
  co_return future.get();
}

inline Task<int> as_awaited_group_child(Executor& /*executor*/, Task<int> child) {
  const auto body = [&](TaskGroup& group) -> Task<int> {
    const auto future = group.spawn(std::move(child));
    co_return co_await future;
  };
  co_return co_await cofuture::with_task_group(body);
}

inline cofuture::AsyncGenerator<int> generate(Task<int> child) {
  const int item = co_await child;
  co_yield item;
}

inline Task<int> through_generator(Executor& /*executor*/, Task<int> child) {
  auto items = generate(std::move(child));
  const std::optional<int> item = co_await items.next();
  co_return item.value();
}

inline Task<int> as_adopted(Executor& /*executor*/, Task<int> child) {
  const auto future = cofuture::spawn(std::move(child));
  co_return co_await cofuture::as_child(future);
}

inline Task<int> passing_through(Executor& /*executor*/, Task<int> child) {
  co_return co_await cofuture::pass_through(std::move(child));
}

inline constexpr std::array<Combinator, 15> all{{
    {"when_all",
     [](Executor&, Task<int> child) { return as_number(when_all(std::move(child), zero())); }},
    {"when_all of a vector",
     [](Executor&, Task<int> child) {
       return as_number(when_all(pair_of(zero(), std::move(child))));
     }},
    {"when_any",
     [](Executor&, Task<int> child) { return as_number(when_any(std::move(child), never())); }},
    {"when_any of a vector",
     [](Executor&, Task<int> child) {
       return as_number(when_any(pair_of(never(), std::move(child))));
     }},
    {"timeout",
     [](Executor&, Task<int> child) { return timeout(std::chrono::hours(24), std::move(child)); }},
    {"as_result",
     [](Executor&, Task<int> child) { return as_number(as_result(std::move(child))); }},
    {"TaskLocal::with", [](Executor&, Task<int> child) { return local.with(1, std::move(child)); }},
    {"resume_on",
     [](Executor& executor, Task<int> child) { return resume_on(executor, std::move(child)); }},
    {"a group's body", as_group_body},
    {"a group's child",
     [](Executor&, Task<int> child) { return as_group_child(std::move(child), std::nullopt); }},
    {"a limited group's child",
     [](Executor&, Task<int> child) { return as_group_child(std::move(child), 1); }},
    {"a group's awaited child", as_awaited_group_child, true},
    {"a generator", through_generator},
    {"pass_through", passing_through},
    {"as_child", as_adopted, true, true},
}};

}  // namespace combinators
}  // namespace support
