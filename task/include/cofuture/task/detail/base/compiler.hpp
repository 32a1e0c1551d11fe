// Every compiler workaround, each with the versions that need it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <source_location>
#include <string_view>
#include <type_traits>
#include <utility>

// Clang before 19 may keep a local of an inlined await_suspend in the frame, and store to it when
// another thread has already resumed or freed the coroutine.
#if defined(__clang__) && __clang_major__ < 19
#define COFUTURE_SUSPEND_POINT [[gnu::noinline]]
#else
#define COFUTURE_SUSPEND_POINT
#endif

// Clang, in every version, may reuse a thread-local's address after a suspension, on another
// thread. A function that takes such an address stays out of line and calls stay_opaque().
#if defined(__clang__)
#define COFUTURE_THREAD_ACCESS [[gnu::noinline]]
#else
#define COFUTURE_THREAD_ACCESS
#endif

namespace cofuture::detail {

/// Stops Clang from deducing that the calling function always returns the same value.
inline void stay_opaque() noexcept {
#if defined(__clang__)
  asm volatile("");
#endif
}

/// Returns `pointer`, and keeps its load apart from other loads. GCC, from 12 on, reads two
/// neighbouring pointers with one vector load. If they were just stored one by one, that load
/// stalls until both stores have retired.
template <class T>
  requires std::is_object_v<T>
T* loaded_alone(T* pointer) noexcept {
#if !defined(__clang__)
  asm("" : "+r"(pointer));
#endif
  return pointer;
}

/// A std::source_location as a plain pointer. GCC 12 keeps each temporary of class type that a
/// co_await involves in the frame, so a std::source_location would cost 16 bytes for every
/// co_await.
using CallSite = const void*;

#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ < 13
inline constexpr bool gcc12 = true;
#else
inline constexpr bool gcc12 = false;
#endif

// GCC 12, first fault. A lambda or aggregate temporary inside a co_await expression is copied
// bitwise and destroyed twice. The bad code is in the user's frame, so the most we can do is to
// mark what such a call returns, and warn when the marked temporary is awaited.

#define COFUTURE_WARN_OF_TEMPORARY                                                           \
  [[deprecated(                                                                              \
      "GCC 12 destroys a lambda or aggregate temporary twice inside a co_await expression. " \
      "Name it first (auto fn = [text] {...}; co_await pool.submit(fn);), name the call's "  \
      "result first (auto job = pool.submit([text] {...}); co_await job;), or pass what it " \
      "owns as an argument (pool.submit(fn, text))")]]

// GCC 12 has the same fault inside a co_yield expression.
#define COFUTURE_WARN_OF_YIELDED_TEMPORARY                                                  \
  [[deprecated(                                                                             \
      "GCC 12 destroys an aggregate temporary twice inside a co_yield expression. Name it " \
      "first (Row row{text}; co_yield row;), or give its type a constructor")]]

/// The result of a call that was given an owning temporary. It behaves as an `A`, except that
/// awaiting it gives a warning.
template <class A>
  requires std::is_class_v<A>
class FromTemporary : public A {
 public:
  FromTemporary(A awaitable) noexcept(std::is_nothrow_move_constructible_v<A>)
      : A(std::move(awaitable)) {}
};

template <class T>
inline constexpr bool is_from_temporary = false;
template <class A>
inline constexpr bool is_from_temporary<FromTemporary<A>> = true;

/// Whether `T` is the type of a lambda that has captures.
template <class T>
  requires std::is_class_v<T>
constexpr bool is_capturing_lambda() {
  return !std::is_move_assignable_v<T> && !std::is_default_constructible_v<T> &&
         std::string_view(__PRETTY_FUNCTION__).find("<lambda") != std::string_view::npos;
}

/// An argument that GCC 12 would destroy twice. `T` is the type as deduced by a forwarding
/// reference, so that a named object never matches.
template <class T>
concept OwningTemporary =
    gcc12 && std::is_class_v<T> && !std::is_trivially_destructible_v<T> &&
    (is_from_temporary<T> || std::is_aggregate_v<T> || is_capturing_lambda<T>());

/// What a call returns in place of the awaitable `A`, given its deduced argument types.
template <class A, class... Args>
  requires std::is_class_v<A>
using WarnIfTemporary = std::conditional_t<(OwningTemporary<Args> || ...), FromTemporary<A>, A>;

/// Converts `awaitable` to its WarnIfTemporary type.
template <class... Args, class A>
  requires std::is_class_v<A>
WarnIfTemporary<A, Args...> warn_if_temporary(A awaitable) {
  return awaitable;
}

/// Removes the FromTemporary mark, for the library's own awaits of what it was given. Only the
/// user's co_await is at risk.
template <class A>
  requires(!is_from_temporary<A>)
A&& without_warning(A&& awaitable) noexcept {
  return std::forward<A>(awaitable);
}
template <class A>
  requires std::is_class_v<A>
A&& without_warning(FromTemporary<A>&& awaitable) noexcept {
  return std::move(awaitable);
}

// GCC 12, second fault. With `if (co_await x)` or `while (co_await x)` in a coroutine that has no
// local variable, it puts the condition ahead of the frame's header, and the body never runs.

/// Whether a new coroutine handle points inside the block just allocated, and not at its start.
inline bool is_misplaced_frame(const void* handle, std::uintptr_t block) noexcept {
  constexpr std::uintptr_t smallest_frame = 64;
  const auto offset = reinterpret_cast<std::uintptr_t>(handle) - block;
  return offset != 0 && offset < smallest_frame;
}

inline constexpr const char* misplaced_frame_message =
    "GCC 12 miscompiled a coroutine that has `if (co_await x)` or `while (co_await x)` and no "
    "local variable: its body would never run. Write `bool ok = co_await x; if (ok)`, or use a "
    "newer compiler";

}  // namespace cofuture::detail
