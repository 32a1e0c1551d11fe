// How our coroutines run.
//
// No coroutine resumes another. One that suspends leaves its successor in the ThreadState and
// returns to drive(), which resumes that. So the stack's depth never depends on tail calls, and
// there is one place that counts the budget.
#pragma once

#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <coroutine>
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

/// Resumes `frame` and then each successor, until one really waits or the budget ends.
void drive(Frame& frame) noexcept;

/// Gives the thread a new budget. Returns true if the task should go to the back of its queue.
bool renew_budget(Context& context) noexcept;

}  // namespace cofuture::detail
