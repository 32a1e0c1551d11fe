// The thread-local state that running and waiting coroutines need. It is one struct, so that a hot
// path computes one thread-local address. Other files keep thread-locals of their own for cold
// paths.
#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/base/job_queue.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/detail/memory/frame_cache.hpp>
#include <cofuture/task/detail/sched/hand_over.hpp>
#include <cstddef>
#include <cstdint>
#include <new>

namespace cofuture::detail {

class Completion;
class EventLoop;
class ForkQueue;
class FutureCore;
class Scheduler;
class Simulation;
class TimerQueue;
struct Activity;
struct Context;
struct Frame;

/// The executor that owns a thread, as the blocking waits on that thread see it.
class BlockingPolicy {
 public:
  /// Says that the thread is about to sleep; `awaited` is the future that it waits for, if any. A
  /// worker throws std::logic_error. A pool makes sure that its queue keeps moving.
  virtual void will_block(FutureCore* awaited, Deadline deadline) = 0;

  /// Says that the thread runs again. This follows each will_block() that returned.
  virtual void did_block() noexcept = 0;

 protected:
  ~BlockingPolicy() = default;
};

struct ThreadState {
  // A coroutine that suspends sets at most one of these two for drive(), which resumed it.
  Frame* next = nullptr;           // The frame to resume next.
  Completion* finished = nullptr;  // What to tell that the coroutine has ended.

  Context* context = nullptr;      // The context of the task that runs now, or null.
  Frame* running = nullptr;        // The coroutine that runs now, or null.
  int budget = 0;                  // Awaits left before that task offers to yield.
  std::uintptr_t stack_floor = 0;  // Below this address, awaits stop nesting: see may_nest().
  bool yielded = false;            // The task went back to its queue though it could have gone on.

  HandOver hand_over;  // The short cut from a task that ends to its one waiter.

  bool in_wake_batch = false;  // A WakeBatch exists on this thread.
  JobQueue batched_wakes;      // The waits that are woken when the outermost WakeBatch ends.

  JobQueue deferred;              // The jobs that run_inline() has put off.
  unsigned inline_depth = 0;      // How many calls of run_inline() are under way.
  bool defers_user_code = false;  // A worker is polling. It then queues the jobs in `deferred`.
  Scheduler* inline_delegate = nullptr;  // If set, run_inline() posts its jobs there instead.

  BlockingPolicy* blocking_policy = nullptr;  // Told before this thread blocks. May be null.

  // These four are set on workers. A sim::World sets `timers` and `loop`.
  ForkQueue* forks = nullptr;    // Where a join queues the children that have yet to start.
  TimerQueue* timers = nullptr;  // Where sleeps and timeouts are armed.
  EventLoop* loop = nullptr;     // Where I/O operations are submitted.
  Activity* activity = nullptr;  // Where other threads see what this worker runs.

  std::uintptr_t newest_frame = 0;  // The latest frame's address, for is_misplaced_frame().
  FrameCache frames;                // Spare memory for frames and futures.

  std::uint64_t select_state = 0;    // Of the random numbers by which select() picks a channel.
  Simulation* simulation = nullptr;  // The sim::World that owns this thread, or null.
};

// The state is constant-initialised and trivially destructible, so an access needs no check for
// first use.
[[gnu::tls_model("initial-exec")]] extern constinit thread_local ThreadState thread_state_storage;

/// Returns the calling thread's state. Never keep the result across a co_await, after which the
/// coroutine may be on another thread.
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
