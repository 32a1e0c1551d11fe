// How our coroutines run.
//
// A coroutine that suspends leaves its successor in the ThreadState and returns to drive(), which
// resumes that. So the stack's depth never depends on tail calls.
//
// As a short cut, a parent calls its child from inside the await while may_nest() allows. If the
// child leaves the parent as its successor, the parent just goes on. Anything else it leaves alone,
// and suspends too, so that drive() finds it.
#pragma once

#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <coroutine>
#include <cstdint>
#include <exception>
#include <source_location>

namespace cofuture::detail {

/// Told that a coroutine has ended, when more must happen than to resume its parent.
class Completion {
 public:
  /// Runs outside the coroutine, so it may destroy it. Returns the frame to resume next, if any.
  virtual Frame* complete() noexcept = 0;

 protected:
  ~Completion() = default;
};

/// The part of a promise that does not depend on the result's type.
struct Frame {
  std::coroutine_handle<> self;
  Context* context = nullptr;
  Frame* parent = nullptr;           // The coroutine that awaits this one.
  Completion* completion = nullptr;  // If set, it is told of the end instead of `parent`.
  std::exception_ptr error;
  std::source_location location;   // Of the latest co_await.
  bool ignores_interrupt = false;  // Starts even if its awaiter is interrupted, as shield() must.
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
