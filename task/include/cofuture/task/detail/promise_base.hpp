// What all our coroutine types share: allocation, and the gate that every co_await passes.
#pragma once

#include <cofuture/task/detail/awaitable.hpp>
#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/foreign_awaiter.hpp>
#include <cofuture/task/detail/frame.hpp>
#include <concepts>
#include <coroutine>
#include <cstddef>
#include <source_location>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// An awaitable with a lighter awaiter for our own coroutines: a friend `awaiter_in(a, frame)`.
template <class A>
concept HasAwaiterForFrames =
    requires(A&& awaitable, Frame& frame) { awaiter_in(std::forward<A>(awaitable), frame); };

template <class A>
concept NativeAwaitable =
    Awaitable<A> && std::derived_from<std::remove_cvref_t<AwaiterOf<A>>, NativeAwaiter>;

/// GCC copies an awaiter that await_transform returns by reference, so it gets this instead.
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

/// Leaves the coroutine for good, or until its parent asks for more.
struct ReturnToParent {
  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  void await_suspend(std::coroutine_handle<P> coroutine) const noexcept {
    const Frame& frame = coroutine.promise();
    if (frame.completion != nullptr) {
      thread_state().finished = frame.completion;
    } else {
      thread_state().next = frame.parent;
    }
  }

  void await_resume() const noexcept {}
};

class PromiseBase : public Frame {
 public:
  static void* operator new(std::size_t size) {
    ThreadState& thread = thread_state();
    void* block = thread.frames.allocate(size);
    if constexpr (gcc12) {
      thread.newest_frame = block;
    }
    return block;
  }

  static void operator delete(void* block, std::size_t size) noexcept {
    thread_state().frames.deallocate(block, size);
  }

  std::suspend_always initial_suspend(
      std::source_location where = std::source_location::current()) noexcept {
    location = where;
    return {};
  }

  ReturnToParent final_suspend() const noexcept { return {}; }
  void unhandled_exception() noexcept { error = std::current_exception(); }

  template <Awaitable A>
  auto await_transform(A&& awaitable,
                       std::source_location where = std::source_location::current()) {
    location = where;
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

  template <Awaitable A>
  COFUTURE_WARN_OF_TEMPORARY auto await_transform(
      FromTemporary<A>&& awaitable, std::source_location where = std::source_location::current()) {
    return await_transform(static_cast<A&&>(awaitable), where);
  }

  void rethrow_if_failed() const {
    if (error) [[unlikely]] {
      std::rethrow_exception(error);
    }
  }

 protected:
  /// For get_return_object().
  void adopt(std::coroutine_handle<> coroutine) noexcept {
    self = coroutine;
    if constexpr (gcc12) {
      if (is_misplaced_frame(coroutine.address(), thread_state().newest_frame)) [[unlikely]] {
        fatal(misplaced_frame_message);
      }
    }
  }
};

}  // namespace cofuture::detail
