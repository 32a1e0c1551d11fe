// What can be awaited, and what comes of it.
#pragma once

#include <coroutine>
#include <type_traits>
#include <utility>
#include <variant>

namespace cofuture::detail {

/// void, an object type or a reference: whatever a function can return.
template <class T>
concept Returnable = !std::is_array_v<T> && !std::is_function_v<T>;

template <class A>
concept HasMemberCoAwait = requires(A&& a) { std::forward<A>(a).operator co_await(); };

template <class A>
concept HasFreeCoAwait = requires(A&& a) { operator co_await(std::forward<A>(a)); };

template <class A>
concept IsAwaiter = requires(A& a) {
  a.await_ready();
  a.await_resume();
};

template <class A>
concept Awaitable = HasMemberCoAwait<A> || HasFreeCoAwait<A> || IsAwaiter<A>;

/// The awaiter that co_await would use: a new object, or a reference to `awaitable` itself.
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

/// What a combinator keeps of `A`'s result.
template <Awaitable A>
using AwaitValue = std::remove_cvref_t<AwaitResult<std::remove_cvref_t<A>>>;

template <Returnable T>
using NonVoid = std::conditional_t<std::is_void_v<T>, std::monostate, T>;

}  // namespace cofuture::detail
