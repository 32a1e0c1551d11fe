// What the promises of Task and AsyncGenerator share: allocation, and await_transform(), through
// which every co_await passes.
#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/coro/foreign_awaiter.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <concepts>
#include <coroutine>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// An awaitable with a lighter awaiter for our own coroutines: a friend `awaiter_in(a, frame)`.
template <class A>
concept HasAwaiterForFrames =
    requires(A&& awaitable, Frame& frame) { awaiter_in(std::forward<A>(awaitable), frame); };

/// An awaitable whose awaiter is one of this library's.
template <class A>
concept NativeAwaitable =
    Awaitable<A> && std::derived_from<std::remove_cvref_t<AwaiterOf<A>>, NativeAwaiter>;

/// A reference to a named awaiter. await_transform() returns this, because GCC copies an awaiter
/// that is returned by plain reference.
template <IsAwaiter A>
struct AwaiterReference {
  bool await_ready() const { return awaiter->await_ready(); }

  template <OurPromise P>
  COFUTURE_SUSPEND_POINT auto await_suspend(std::coroutine_handle<P> coroutine) const {
    return awaiter->await_suspend(coroutine);
  }

  decltype(auto) await_resume() const { return awaiter->await_resume(); }

  A* awaiter;
};

class PromiseBase : public Frame {
 public:
  static void* operator new(std::size_t size) {
    ThreadState& thread = thread_state();
    void* block = thread.frames.allocate(size);
    if constexpr (gcc12) {
      thread.newest_frame = reinterpret_cast<std::uintptr_t>(block);
    }
    return block;
  }

  static void operator delete(void* block, std::size_t size) noexcept {
    thread_state().frames.deallocate(block, size);
  }

  std::suspend_always initial_suspend(CallSite where = __builtin_source_location()) noexcept {
    site = where;
    return {};
  }

  /// Notes the line of the co_await for dumps, and chooses the awaiter.
  template <Awaitable A>
  [[gnu::always_inline]] auto await_transform(A&& awaitable,
                                              CallSite where = __builtin_source_location()) {
    site = where;
    if constexpr (HasAwaiterForFrames<A>) {
      return awaiter_in(std::forward<A>(awaitable), *this);
    } else if constexpr (!NativeAwaitable<A>) {
      return ForeignAwaiter<A>(std::forward<A>(awaitable));
    } else if constexpr (std::is_reference_v<AwaiterOf<A>>) {
      return AwaiterReference<std::remove_reference_t<A>>{&awaitable};
    } else {
      return get_awaiter(std::forward<A>(awaitable));
    }
  }

  /// The overload that warns of an owning temporary under GCC 12: see compiler.hpp.
  template <Awaitable A>
  COFUTURE_WARN_OF_TEMPORARY auto await_transform(FromTemporary<A>&& awaitable,
                                                  CallSite where = __builtin_source_location()) {
    return await_transform(static_cast<A&&>(awaitable), where);
  }

 protected:
  /// Ends the process if the compiler has laid the frame out in a way that cannot work.
  /// get_return_object() calls this. When optimising, both checks fold away.
  template <OurPromise P>
  [[gnu::always_inline]] static void check_frame_layout(P& promise) noexcept {
    const std::coroutine_handle<> coroutine = std::coroutine_handle<P>::from_promise(promise);
    if (coroutine != promise.handle()) {
      fatal("this compiler lays coroutine frames out in an unknown way");
    }
    if constexpr (gcc12) {
      if (is_misplaced_frame(coroutine.address(), thread_state().newest_frame)) [[unlikely]] {
        fatal(misplaced_frame_message);
      }
    }
  }
};

}  // namespace cofuture::detail
