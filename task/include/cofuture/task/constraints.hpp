// The concepts that the library's templates ask of their arguments. A compiler's error names them,
// and your own templates can use them. They have a namespace of their own, so that
// `using namespace cofuture` brings in no common name such as Duration.
#pragma once

#include <chrono>
#include <concepts>
#include <stop_token>
#include <type_traits>
#include <utility>

namespace cofuture::constraints {

/// Any std::chrono::duration.
template <class T>
concept Duration = std::same_as<T, std::chrono::duration<typename T::rep, typename T::period>>;

/// A std::chrono::time_point of any clock.
template <class T>
concept TimePoint =
    std::same_as<T, std::chrono::time_point<typename T::clock, typename T::duration>>;

/// What a Task can return: void, an object type or a reference.
template <class T>
concept Returnable = !std::is_array_v<T> && !std::is_function_v<T>;

/// What a FutureTask, a Promise or a Result can hold: void, or an object type other than an array.
template <class T>
concept FutureValue = std::is_void_v<T> || (std::is_object_v<T> && !std::is_array_v<T>);

/// What a Channel can carry: an object type that can be moved and is not const.
template <class T>
concept Item = std::is_object_v<T> && !std::is_const_v<T> && std::move_constructible<T>;

/// What an AsyncGenerator can yield: an object type that can be moved.
template <class T>
concept Yieldable = std::is_object_v<T> && std::move_constructible<T>;

/// Anything that `co_await` accepts, from this library or another.
template <class A>
concept Awaitable = requires(A&& a) { std::forward<A>(a).operator co_await(); } ||
                    requires(A&& a) { operator co_await(std::forward<A>(a)); } || requires(A& a) {
                      a.await_ready();
                      a.await_resume();
                    };

/// `F` can be called with `Args`, or with a std::stop_token and then `Args`.
template <class F, class... Args>
concept CallableWith = std::invocable<F, Args...> || std::invocable<F, std::stop_token, Args...>;

/// What submit() and FutureTask run: a callable that is CallableWith its own copies of `Args`.
template <class F, class... Args>
concept Body = CallableWith<std::decay_t<F>&, std::decay_t<Args>...> ||
               CallableWith<std::decay_t<F>&, std::decay_t<Args>&...> ||
               CallableWith<std::decay_t<F>, std::decay_t<Args>...>;

/// What FutureTask<T>::then() runs: a callable that takes the value, or nothing if `T` is void.
template <class F, class T>
concept Continues = (std::is_void_v<T> && std::invocable<F&>) ||
                    (!std::is_void_v<T> && (std::invocable<F&, const T&> || std::invocable<F&, T>));

}  // namespace cofuture::constraints

namespace cofuture {

template <constraints::Returnable T = void>
class Task;

namespace detail {

template <constraints::Returnable T>
void accept_task(const Task<T>&);

}  // namespace detail

namespace constraints {

/// A Task of any value type, or a reference to one.
template <class T>
concept IsTask = requires(const std::remove_cvref_t<T>& task) { detail::accept_task(task); };

}  // namespace constraints
}  // namespace cofuture

namespace cofuture::detail {

using constraints::Awaitable;
using constraints::Body;
using constraints::CallableWith;
using constraints::Continues;
using constraints::Duration;
using constraints::FutureValue;
using constraints::IsTask;
using constraints::Item;
using constraints::Returnable;
using constraints::TimePoint;
using constraints::Yieldable;

}  // namespace cofuture::detail
