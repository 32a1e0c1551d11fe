// Type traits of awaitables: which awaiter a co_await uses, and which type it yields.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <coroutine>
#include <type_traits>
#include <utility>
#include <variant>

namespace cofuture::detail {

template <class A>
concept HasMemberCoAwait = requires(A&& a) { std::forward<A>(a).operator co_await(); };

template <class A>
concept HasFreeCoAwait = requires(A&& a) { operator co_await(std::forward<A>(a)); };

template <class A>
concept IsAwaiter = requires(A& a) {
  a.await_ready();
  a.await_resume();
};

/// Returns the awaiter that co_await would use: a new object, or a reference to `awaitable` itself.
template <Awaitable A>
decltype(auto) get_awaiter(A&& awaitable) {
  if constexpr (HasMemberCoAwait<A>) {
    return std::forward<A>(awaitable).operator co_await();
  } else if constexpr (HasFreeCoAwait<A>) {
    return operator co_await(std::forward<A>(awaitable));
  } else {
    return static_cast<std::remove_reference_t<A>&>(awaitable);
  }
}

template <Awaitable A>
using AwaiterOf = decltype(get_awaiter(std::declval<A>()));

template <Awaitable A>
using AwaitResult = decltype(std::declval<AwaiterOf<A>&>().await_resume());

/// The type in which a combinator stores the result of `A`: a value, never a reference.
template <Awaitable A>
using AwaitValue = std::remove_cvref_t<AwaitResult<std::remove_cvref_t<A>>>;

/// `T`, or std::monostate in place of void.
template <Returnable T>
using NonVoid = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

}  // namespace cofuture::detail
