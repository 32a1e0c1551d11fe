// The one protocol by which anything waits, whether it is a coroutine or a blocked thread.
//
// A Wait stands between a source (a future, a channel, a timer, the kernel) and the waiter's
// InterruptScope:
//
//  1. begin() takes the scope's lock. If the scope is interrupted, the wait ends there. Otherwise
//     begin() calls subscribe(), and lists the wait in the scope.
//  2. The source calls wake(), exactly once, as its last access to the wait.
//  3. An interrupt calls withdraw() under the scope's lock. If that takes the wait back from the
//     source, the interrupt calls wake() instead. If not, the source will still call wake(), and
//     the waiter gets the source's result.
//  4. The woken waiter calls end(), which takes the scope's lock too. So the waiter cannot run
//     ahead of a begin() or a withdraw() that is still using the wait.
//
// Lock order: scopes from the root down, then the source's own lock.
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/job_queue.hpp>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/job.hpp>
#include <coroutine>
#include <cstdint>
#include <string>
#include <utility>

namespace cofuture::detail {

struct Context;
struct Frame;

inline constexpr const char* destroyed_while_waiting =
    "a coroutine was destroyed while it waited; interrupt it and let it finish instead";

/// One wait of one coroutine or thread. A derived class connects it to a source, in subscribe() and
/// withdraw(). A Wait is also the Job that resumes its coroutine.
class Wait : public Job {
 public:
  struct DebugOffsets;  // See debugger.cpp.

  Wait() = default;
  /// A wait can move only before it begins, when this base holds nothing.
  Wait(Wait&& /*other*/) noexcept {}
  Wait& operator=(Wait&&) = delete;

  /// Queues the waiter on its own executor. Call it with no lock held, or inside a WakeBatch.
  void wake() noexcept;

  /// Says what is waited for, in a word or two, for the task dump.
  virtual const char* describe() const noexcept = 0;

  // The next three are for the task dump too, which calls them under the scope's lock.

  /// Says which descriptor or future is waited for, if that can be told.
  virtual std::string describe_source() const { return {}; }

  /// Returns the task whose future is waited for, or null. The task may be gone.
  virtual const FutureCore* awaited_task() const noexcept { return nullptr; }

  std::uint32_t seconds_waited() const noexcept;

  /// Whether an interrupt ended the wait, which then took nothing from its source.
  bool interrupted() const noexcept { return interrupted_; }

  /// Returns the waiting Task's frame, or null for a thread. The wait must be listed in a scope.
  Frame* waiting_frame() const noexcept { return static_cast<Frame*>(coroutine_); }

  /// Returns the waiter's context. That is null for a foreign coroutine, which has no executor and
  /// cannot be interrupted.
  Context* context() const noexcept { return context_; }

  /// Rule 1. Returns false if the wait is over already. After true, another thread may end and
  /// destroy the wait at any moment.
  bool begin(Context* context) noexcept;

  /// Rule 4: takes the wait out of its scope.
  void end() noexcept;

  /// Rule 3, which the scope calls under its lock. After true, the caller must call wake().
  bool try_interrupt() noexcept {
    COFUTURE_ASSERT(waiting_, "Wait 3: only a wait that is under way is withdrawn");
    if (!withdraw()) {
      return false;
    }
    interrupted_ = true;
    return true;
  }

  /// Whether a wait would end with no further event. A later value means more progress.
  enum class Progress : std::uint8_t {
    blocked,
    still_queued,  // Woken before the last check, but the waiter has yet to run.
    ready,         // Woken since the last check, or the source has the result.
  };

  /// Returns the wait's progress, for a timeout. The scope calls this under its lock.
  Progress check_progress() noexcept {
    const Progress known = progress_.load(relaxed);
    if (known == Progress::blocked) {
      return source_is_ready() ? Progress::ready : known;
    }
    progress_.store(Progress::still_queued, relaxed);
    return known;
  }

  ListLinks<Wait> in_scope;

 protected:
  ~Wait() {
    if (waiting_) [[unlikely]] {
      fatal(destroyed_while_waiting);
    }
  }

  /// Gives the wait to its source. Returns false if the wait could finish at once instead.
  virtual bool subscribe() noexcept = 0;

  /// Takes the wait back from its source. Returns true if the source has let go of the wait and
  /// will not wake it. An interrupt calls this at most once.
  virtual bool withdraw() noexcept = 0;

  /// Whether the source has the result, but has not called wake() yet, as may be so with the
  /// kernel.
  virtual bool source_is_ready() const noexcept { return false; }

  /// Records which coroutine is to be resumed: a Task's frame, or a foreign coroutine.
  void bind(Frame& frame, Context& context) noexcept {
    coroutine_ = &frame;
    context_ = &context;
  }
  void bind(std::coroutine_handle<> foreign) noexcept {
    coroutine_ = foreign.address();
    context_ = nullptr;
  }

  bool waiting() const noexcept { return waiting_; }
  void set_interrupted(bool interrupted = true) noexcept { interrupted_ = interrupted; }

  [[gnu::always_inline]] void throw_if_interrupted() const {
    if (interrupted_) [[unlikely]] {
      throw_interrupted();
    }
  }

  /// Queues a coroutine whose budget is spent, if its scheduler has other work. Returns true if the
  /// coroutine was queued, and must suspend.
  bool offer_to_yield() noexcept;

 private:
  void run() noexcept final;
  void post() noexcept;

  Context* context_ = nullptr;
  void* coroutine_ = nullptr;  // A Frame, or a foreign coroutine's address if `context_` is null.
  bool waiting_ = false;       // True from begin() to end().
  bool interrupted_ = false;
  Atomic<Progress> progress_{Progress::blocked};  // Only a hint, so it orders nothing.
  std::uint32_t began_ = 0;  // In seconds of the wall clock, which a core file has too.
};

/// Delays this thread's wake() calls until the outermost batch ends. Declare a batch before a
/// lock's guard to wake waiters under that lock: they are then queued only after the unlock.
class WakeBatch {
 public:
  WakeBatch() noexcept : outermost_(!std::exchange(thread_state().in_wake_batch, true)) {}
  WakeBatch(const WakeBatch&) = delete;
  WakeBatch& operator=(const WakeBatch&) = delete;

  ~WakeBatch() {
    if (outermost_) {
      ThreadState& thread = thread_state();
      thread.in_wake_batch = false;
      if (!thread.batched_wakes.empty()) {
        wake_all();
      }
    }
  }

 private:
  static void wake_all() noexcept;

  bool outermost_;
};

}  // namespace cofuture::detail
