// All that the library keeps for each thread.
#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/frame_cache.hpp>
#include <cofuture/task/detail/job_queue.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cstddef>
#include <cstdint>
#include <new>

namespace cofuture::detail {

class Completion;
class EventLoop;
class ForkQueue;
class FutureCore;
class Scheduler;
class TimerQueue;
class Wait;
struct Activity;
struct Context;
struct Frame;

/// The executor that owns a thread, as the blocking waits on that thread see it.
class ThreadHost {
 public:
  /// The thread is about to sleep; `awaited` is the future that it waits for, if any. A worker
  /// throws std::logic_error. A pool sees to it that its queue keeps moving.
  virtual void will_block(FutureCore* awaited, Deadline deadline) = 0;

  /// Follows each will_block() that returned.
  virtual void did_block() noexcept = 0;

 protected:
  ~ThreadHost() = default;
};

struct ThreadState {
  // A coroutine that suspends leaves one of these two for drive(), which resumed it.
  Frame* next = nullptr;
  Completion* finished = nullptr;

  Context* context = nullptr;  // Of the task that runs now.
  int budget = 0;              // Awaits left before that task offers to yield.
  unsigned budgets_spent = 0;
  std::uintptr_t stack_floor = 0;  // See may_nest().
  bool yielded = false;            // The task went back to its queue though it could have gone on.

  // See FutureCore::finish_and_hand_over().
  const FutureCore* ending = nullptr;
  Wait* heir = nullptr;

  // See WakeBatch.
  bool holds_wakes = false;
  JobQueue held_wakes;

  JobQueue deferred;  // See run_inline().
  unsigned inline_depth = 0;
  Scheduler* inline_delegate = nullptr;  // If set, run_inline() posts there instead.

  ThreadHost* host = nullptr;

  // Set on workers only.
  ForkQueue* forks = nullptr;
  TimerQueue* timers = nullptr;
  EventLoop* loop = nullptr;
  Activity* activity = nullptr;

  std::uintptr_t newest_frame = 0;  // For is_misplaced_frame().
  FrameCache frames;
};

// Constant-initialised and trivially destructible, so that an access needs no guard.
[[gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState thread_state_storage;

/// Never keep the result across a co_await.
COFUTURE_THREAD_ACCESS inline ThreadState& thread_state() noexcept {
  stay_opaque();
  return thread_state_storage;
}

/// A base for short-lived heap objects, which then come from the frame cache.
struct CacheAllocated {
  static void* operator new(std::size_t size) { return thread_state().frames.allocate(size); }
  static void operator delete(void* memory, std::size_t size) noexcept {
    thread_state().frames.deallocate(memory, size);
  }

  static void* operator new(std::size_t size, std::align_val_t alignment) {
    return ::operator new(size, alignment);
  }
  static void operator delete(void* memory, std::align_val_t alignment) noexcept {
    ::operator delete(memory, alignment);
  }
};

}  // namespace cofuture::detail
