// How our coroutines run.
//
// A coroutine that suspends leaves its successor in the ThreadState and returns to drive(), which
// resumes that. So the stack's depth never depends on tail calls.
//
// As a short cut, a parent calls its child from inside the await while may_nest() allows. If the
// child leaves the parent as its successor, the parent just goes on. Anything else it leaves alone,
// and suspends too, so that drive() finds it.
//
// Once it has started, a Task owns its frame. It leaves its outcome in memory that its starter
// lends it, and frees the frame as it ends, before its successor runs.
#pragma once

#include <bit>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <coroutine>
#include <cstdint>
#include <source_location>

namespace cofuture::detail {

/// Told that a coroutine has ended, when more must happen than to resume its parent.
class Completion {
 public:
  /// Called by drive(), outside the coroutine. Returns the frame to resume next, if any.
  virtual Frame* complete() noexcept = 0;

  /// Called before that, inside a Task that has failed or is in a race. Its arguments are yet to be
  /// destroyed, which may set off the end of another Task.
  virtual void ending() noexcept {}

 protected:
  ~Completion() = default;
};

/// What an unstarted frame has for a context if it is to start even when its awaiter is
/// interrupted, as shield() must. Only its address is used.
extern constinit Context shield_mark;

/// The part of a promise that does not depend on the result's type. It is the promise's first base.
struct Frame {
  /// GCC and Clang both put a promise that is aligned to at most 16 bytes right behind the frame's
  /// two function pointers, whatever its type. PromiseBase::adopt() checks that.
  std::coroutine_handle<> handle() noexcept {
    return std::coroutine_handle<Frame>::from_promise(*this);
  }

  std::source_location location() const noexcept {
    return std::bit_cast<std::source_location>(site);
  }

  /// For whoever starts it.
  void prepare(Context& in, Frame* awaiter, Completion* told) noexcept {
    context = &in;
    parent = awaiter;
    completion = told;
  }

  /// For the coroutine, as it ends or yields.
  void leave_successor() const noexcept {
    if (completion != nullptr) {
      thread_state().finished = completion;
    } else {
      thread_state().next = parent;
    }
  }

  // The others are left uninitialised: this is the hottest path, and each is set before it is read.
  Context* context = nullptr;
  Frame* parent;           // The coroutine that awaits this one, if it is one of ours.
  Completion* completion;  // If set, it is told of the end instead of `parent`.
  CallSite site;           // Of the latest co_await.
};

/// Resumes `first` and then each successor, until one really waits or the budget ends.
void drive(Frame& first) noexcept;

inline std::uintptr_t stack_position() noexcept {
  return reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
}

/// Spends from the budget. Returns false if that has ended, or the stack has grown by its share.
inline bool may_nest(ThreadState& thread) noexcept {
  return --thread.budget > 0 && stack_position() > thread.stack_floor;
}

/// Gives the thread a new budget. Returns true if the task should go to the back of its queue.
bool renew_budget(Context& context) noexcept;

}  // namespace cofuture::detail
