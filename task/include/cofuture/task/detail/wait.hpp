// The one protocol by which anything waits, be it a coroutine or a blocked thread.
//
// A Wait stands between a source (a future, a channel, a timer, the kernel) and the waiter's
// InterruptScope:
//
//  1. begin() takes the scope's lock. If the scope is interrupted, the wait ends there. Otherwise
//     it calls subscribe(), and lists the wait in the scope.
//  2. The source calls wake(), exactly once, as its last access to the wait.
//  3. An interrupt calls withdraw() under the scope's lock. If that takes the wait back from the
//     source, the interrupt wakes it instead. If not, the source still will, and its result stands.
//  4. The woken waiter calls end(), which takes the same lock. So it cannot run ahead of a begin()
//     or a withdraw() that is still using the wait.
//
// Lock order: scopes from the root down, then the source's own lock.
#pragma once

#include <cofuture/task/detail/job_queue.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <cofuture/task/errors.hpp>
#include <cofuture/task/job.hpp>
#include <coroutine>
#include <utility>

namespace cofuture::detail {

struct Context;
struct Frame;

inline constexpr const char* destroyed_while_waiting =
    "a coroutine was destroyed while it waited; interrupt it and let it finish instead";

class Wait : public Job {
 public:
  Wait() = default;
  /// A wait can move only before it begins, when this base holds nothing.
  Wait(Wait&& /*other*/) noexcept {}
  Wait& operator=(Wait&&) = delete;

  /// Queues the waiter on its own executor. Call it with no lock held, or inside a WakeBatch.
  void wake() noexcept;

  /// What is waited for, in a word or two, for the task dump.
  virtual const char* describe() const noexcept = 0;

  /// Whether an interrupt ended the wait, which then took nothing from its source.
  bool interrupted() const noexcept { return interrupted_; }

  /// The waiting Task, or null for a thread. Only for a wait that is in a scope.
  Frame* waiting_frame() const noexcept { return static_cast<Frame*>(coroutine_); }

  /// Null for a foreign coroutine, which has no executor and cannot be interrupted.
  Context* context() const noexcept { return context_; }

  /// False if the wait is over already. After true, the wait may be gone at any moment.
  bool begin(Context* context) noexcept;
  void end() noexcept;

  /// For the scope, under its lock. After true the caller must wake() it.
  bool try_interrupt() noexcept {
    if (!withdraw()) {
      return false;
    }
    interrupted_ = true;
    return true;
  }

  ListLinks<Wait> in_scope;

 protected:
  ~Wait() {
    if (waiting_) [[unlikely]] {
      fatal(destroyed_while_waiting);
    }
  }

  /// Hands the wait to its source. Returns false if it could finish at once instead.
  virtual bool subscribe() noexcept = 0;

  /// Returns true if the source has let go of the wait and will not wake it. Called at most once.
  virtual bool withdraw() noexcept = 0;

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

  void throw_if_interrupted() const {
    if (interrupted_) [[unlikely]] {
      throw_interrupted();
    }
  }

  /// For a coroutine whose budget is spent. Returns true if it was queued, and must suspend.
  bool offer_to_yield() noexcept;

 private:
  void run() noexcept final;
  void post() noexcept;

  Context* context_ = nullptr;
  void* coroutine_ = nullptr;  // A Frame, or a foreign handle's address if `context_` is null.
  bool waiting_ = false;
  bool interrupted_ = false;
};

/// Holds back this thread's wake() calls until the outermost batch ends. Declared before a lock's
/// guard, it lets code wake waiters under that lock: they are queued only after the unlock.
class WakeBatch {
 public:
  WakeBatch() noexcept : outermost_(!std::exchange(thread_state().holds_wakes, true)) {}
  WakeBatch(const WakeBatch&) = delete;
  WakeBatch& operator=(const WakeBatch&) = delete;

  ~WakeBatch() {
    if (outermost_) {
      ThreadState& thread = thread_state();
      thread.holds_wakes = false;
      if (!thread.held_wakes.empty()) {
        wake_all();
      }
    }
  }

 private:
  static void wake_all() noexcept;

  bool outermost_;
};

}  // namespace cofuture::detail
