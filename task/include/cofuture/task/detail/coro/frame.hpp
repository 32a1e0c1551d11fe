// How the library's coroutines run.
//
// A coroutine that suspends leaves its successor, the frame to resume next, in the ThreadState. It
// then returns to drive(), which resumes that frame. So the stack's depth never depends on tail
// calls.
//
// As a short cut, a parent calls its child from inside the await, as long as may_nest() allows. If
// the child leaves the parent as its successor, the parent just goes on. Otherwise the parent
// leaves the ThreadState as it is and suspends too, so that drive() finds the successor.
//
// Once it has started, a Task owns its frame. It leaves its outcome in memory that its starter
// lends it, and frees the frame as it ends, before its successor runs.
#pragma once

#include <bit>
#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <coroutine>
#include <cstdint>
#include <exception>
#include <source_location>

namespace cofuture::detail {

/// An object that is told of a coroutine's end, when more must happen than to resume its parent.
class Completion {
 public:
  /// Called by drive(), outside the coroutine. Returns the frame to resume next, if any. Or it ends
  /// another coroutine, and leaves that one's Completion in the ThreadState.
  virtual Frame* complete() noexcept = 0;

  /// Called before complete(), inside a Task that has failed or is in a race. The Task's arguments
  /// are yet to be destroyed, and destroying them may end another Task.
  virtual void ending() noexcept {}

  /// Whether this is the Branch of a join.
  virtual bool is_branch() const noexcept { return false; }

 protected:
  ~Completion() = default;
};

/// A mark for a frame that has not started. A frame with this as its context starts even when its
/// awaiter is interrupted, as shield() must. Only the address is used.
extern constinit Context shield_mark;

/// The part of a promise that does not depend on the result's type. It is the promise's first base.
struct Frame {
  /// Returns the coroutine handle. GCC and Clang both put a promise that is aligned to at most 16
  /// bytes right behind the frame's two function pointers, whatever its type.
  /// PromiseBase::check_frame_layout() checks that.
  std::coroutine_handle<> handle() noexcept {
    return std::coroutine_handle<Frame>::from_promise(*this);
  }

  /// Returns where the coroutine last awaited, or where it begins.
  std::source_location location() const noexcept {
    return std::bit_cast<std::source_location>(site);
  }

  /// Says where the coroutine runs and who is told of its end. Its starter calls this.
  void prepare(Context& in, Frame* awaiter, Completion* told) noexcept {
    context = &in;
    parent = awaiter;
    completion = told;
  }

  /// Tells drive() what comes next. The coroutine calls this as it ends or yields an item.
  void leave_successor() const noexcept {
    if (completion != nullptr) {
      thread_state().finished = completion;
    } else {
      thread_state().next = parent;
    }
  }

  // Only `context` is initialised: this is the hottest path, and each other field is set before it
  // is read.
  Context* context = nullptr;
  Frame* parent;           // The Task or generator that awaits this coroutine, or null.
  Completion* completion;  // If set, it is told of the end instead of `parent`.
  CallSite site;           // The latest co_await; null once a Task has a value or failure.
};

/// Records, for backtrace_of(), that `error` ends the coroutine `frame`. An interrupt is not
/// recorded.
void note_failure(const std::exception_ptr& error, const Frame& frame) noexcept;

/// Resumes `first` and then each successor, until one really waits or the budget ends.
void drive(Frame& first) noexcept;

inline std::uintptr_t stack_position() noexcept {
  return reinterpret_cast<std::uintptr_t>(__builtin_frame_address(0));
}

/// Spends from the budget, and says whether a parent may call its child directly. Returns false if
/// the budget has ended, or if nested awaits have used up their share of the stack.
inline bool may_nest(ThreadState& thread) noexcept {
  return --thread.budget > 0 && stack_position() > thread.stack_floor;
}

/// Gives the thread a new budget. Returns true if the task should go to the back of its queue.
bool renew_budget(Context& context) noexcept;

}  // namespace cofuture::detail
