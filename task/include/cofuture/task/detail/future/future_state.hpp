// FutureTask's state machine. This file has every transition, and is the only code that writes the
// state word. future_core.cpp has what each transition sets off.
//
// The states are those of Java's FutureTask:
//
//   pending -> normal                        try_publish()           the body returned
//   pending -> exceptional                   try_publish()           the body threw
//   pending -> interrupted                   try_publish()           it threw InterruptedError
//   pending -> completing                    try_begin_completing()  a Promise is being set
//              completing -> as above        try_publish()
//   pending -> cancelled                     try_cancel()            cancel(false)
//   pending -> interrupting                  try_cancel()            cancel(true)
//              interrupting -> interrupted   finish_interrupt()
//
// To a reader, `cancelled`, `interrupting` and `interrupted` are alike: get() throws
// CancelledError.
//
// Each way out of `pending` is one compare-and-swap, so exactly one of value, failure and cancel
// wins. Several threads may set one Promise, so the winner stops in `completing` while it stores
// the outcome. A running body has no such rival: it stores its outcome first, and publishes it in
// one step. If a cancel has won meanwhile, that step fails, and the runner destroys the outcome.
//
//   Java                Here
//   ------------------  -----------------------------------------------------------------------
//   runner              the `running` flag, set by try_start_queued() and try_start_here()
//   run, runAndReset    FutureCore::run(), run_here() and run_and_reset()
//   set, setException   FutureCore::publish(); for a Promise, try_begin_completing() comes first
//   cancel              FutureCore::cancel()
//   finishCompletion    FutureCore::finish_completion()
//   awaitDone           block_until_done() for a thread, and FutureAwaiter for a coroutine
//   removeWaiter        WaiterStack::remove()
//   report              FutureCore::check_value()
//   handlePossibleCancellationInterrupt   nothing: we interrupt the task, and never its thread
//
// Java leaves the task's lifetime to the garbage collector. Here the same word counts references,
// so that a transition can take or drop one at no further cost:
//
//    63                25 24            13 12             3 2     0
//   +--------------------+----------------+----------------+-------+
//   |      handles       | internal refs  |     flags      | state |
//   +--------------------+----------------+----------------+-------+
//
// A handle is a reference through which the outcome can be read, such as a FutureTask. An internal
// reference only keeps the task alive, for an executor's queue, a runner or a canceller.
//
// The rules:
//
//  1. The body, the value and the error belong to the thread that set `running`. That is the
//     runner, a Promise's setter, or the canceller of a task that had not started.
//  2. Once the state is `normal` or `exceptional`, anyone may read the value or the error.
//  3. `stopped` says that the body is destroyed. It replaces `running`, once and for good.
//  4. A waiter sets `watched` before it joins the waiter stack. The thread that makes the state
//     final closes that stack only if it sees the flag. A waiter that sets the flag later sees the
//     final state instead, and does not wait. `stop_watched` does the same for `stopped`.
//  5. Only a thread that has a reference adds another, and neither count overflows. The thread that
//     drops the last reference frees the task.
//
// Every write is a read-modify-write. So an acquire that sees one write also sees what all earlier
// writes released.
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/future/future_status.hpp>
#include <cofuture/task/state.hpp>
#include <concepts>
#include <cstdint>

namespace cofuture::detail {

/// How a task was made, which decides its first flags and references. Each starts with one handle.
enum class Origin : std::uint8_t {
  constructor,   // FutureTask(callable). Users may run() it, or give it to an executor.
  submit,        // The same, with an internal reference for the executor's queue.
  spawn,         // A coroutine, with an internal reference for the executor's queue.
  then,          // A continuation. It goes to its executor later.
  promise,       // It has no body.
  stopped,       // FutureTask::stopped(). It has no body either.
  invoke_batch,  // invoke_all() and invoke_any(). It counts as running from the start.
};

class FutureState {
  using Word = std::uint64_t;

 public:
  /// The word at one moment. future_status.hpp has the layout, and the questions that it answers.
  using Status = FutureStatus;

  explicit FutureState(Origin origin) noexcept : word_(Bits::one_handle | first_bits(origin)) {}

  Status load() const noexcept { return Status(word_.load(acquire)); }

  /// As load(), but it orders nothing. It is only a first guess for a compare-and-swap.
  Status peek() const noexcept { return Status(word_.load(relaxed)); }

  // Starting. Each of these three claims the body (rule 1) of a pending task that nobody runs. It
  // returns the new status, or an empty one if it was too late.

  /// For an executor. The queue's internal reference becomes the runner's.
  Status try_start_queued() noexcept {
    return try_claim([](Status now) { return now.with(Bits::running); });
  }

  /// For any other runner, which gets an internal reference.
  Status try_start_here() noexcept {
    return try_claim([](Status now) { return now.with(Bits::running).plus_internal_ref(); });
  }

  /// From `pending` to `completing`, for a setter, which gets an internal reference.
  Status try_begin_completing() noexcept {
    return try_claim([](Status now) {
      return now.with(Bits::running).in_state(State::completing).plus_internal_ref();
    });
  }

  // Ending.

  /// Gives the body back after run_and_reset(). Returns false if a cancel has won meanwhile.
  bool try_reset() noexcept {
    return static_cast<bool>(update(peek(), is_undecided, [](Status now) {
      COFUTURE_ASSERT(now.is_running(), "FutureState 1: only the runner gives the body back");
      return now.without(Bits::running);
    }));
  }

  /// Moves to `outcome` and sets `stopped`, for a runner that has stored the outcome and destroyed
  /// the body. Returns the new status, or an empty one if a cancel has won. If there is no waiter
  /// to wake, the same step drops the runner's internal reference.
  ///
  /// `seen` is the status at any time since the start. A callable passes what its start returned,
  /// because on Intel a load stalls behind a read-modify-write of the same word.
  Status try_publish(State outcome, Status seen) noexcept {
    return update(seen, is_undecided, [outcome](Status now) {
      COFUTURE_ASSERT(now.is_running(), "FutureState 1: only the runner publishes");
      const Status next = now.in_state(outcome).without(Bits::running).with(Bits::stopped);
      return now.may_have_waiters() ? next : next.minus_internal_ref();
    });
  }

  struct Cancel {
    Status after;    // Empty if the task was not pending.
    bool owns_body;  // The task had not started, so the canceller destroys the body.
  };

  /// From `pending` to `cancelled` or `interrupting`. The canceller gets an internal reference.
  /// If the task has no runner, the canceller sets `running` itself, to own the body (rule 1).
  Cancel try_cancel(bool interrupt) noexcept {
    const State target = interrupt ? State::interrupting : State::cancelled;
    bool owns_body = false;
    const Status after = update(peek(), is_pending, [&](Status now) {
      owns_body = !now.is_running();
      return now.in_state(target).with(Bits::running).plus_internal_ref();
    });
    return {after, owns_body};
  }

  /// From `interrupting` to `interrupted`, for the canceller that has delivered the interrupt.
  void finish_interrupt() noexcept {
    constexpr Word step = Word(State::interrupted) - Word(State::interrupting);
    const Status before(word_.fetch_add(step, release));
    COFUTURE_ASSERT(before.state() == State::interrupting, "FutureState: one canceller interrupts");
  }

  /// From `running` to `stopped`, for the owner of a cancelled task's body, who has destroyed it.
  /// Returns the status before.
  Status mark_stopped() noexcept {
    const Status before(word_.fetch_xor(Bits::running | Bits::stopped, release));
    COFUTURE_ASSERT(before.is_running() && !before.is_stopped(), "FutureState 3: it stops once");
    return before;
  }

  // The other flags. Those that return a status return the one before.

  Status mark_watched() noexcept { return set(Bits::watched); }
  Status mark_stop_watched() noexcept { return set(Bits::stop_watched); }
  Status mark_submitted() noexcept { return set(Bits::submitted); }
  void mark_failure_seen() noexcept { set(Bits::failure_seen); }
  void mark_continued() noexcept { set(Bits::continued); }

  Status mark_value_taken() noexcept {
    const Status before = set(Bits::value_taken);
    COFUTURE_ASSERT(before.state() == State::normal, "FutureState 2: a value is read once stored");
    return before;
  }

  /// After an executor has refused the task. The release pairs with the next mark_submitted().
  void unmark_submitted() noexcept { word_.fetch_and(~Bits::submitted, release); }

  // References (rule 5). A drop returns true if that was the last reference. The caller must then
  // load() before it frees anything: that acquire pairs with the release of each other drop.

  void add_handle() noexcept { add(Bits::one_handle); }
  void add_internal_ref() noexcept { add(Bits::one_internal_ref); }
  bool drop_handle() noexcept { return drop(Bits::one_handle); }
  bool drop_internal_ref() noexcept { return drop(Bits::one_internal_ref); }

 private:
  using Bits = Status::Bits;

  static constexpr Word first_bits(Origin origin) noexcept {
    constexpr Word in_queue = Bits::submitted | Bits::one_internal_ref;
    switch (origin) {
      case Origin::constructor:
        return Bits::callable;
      case Origin::submit:
        return Bits::callable | in_queue;
      case Origin::spawn:
        return in_queue;
      case Origin::then:
        return Bits::submitted;
      case Origin::stopped:
        return Bits::only_reports_stop;
      case Origin::invoke_batch:
        return Bits::running | in_queue;
      case Origin::promise:
        break;
    }
    return 0;
  }

  static bool is_pending(Status now) noexcept { return now.state() == State::pending; }
  static bool is_undecided(Status now) noexcept { return !now.is_final(); }

  Status set(Word flag) noexcept { return Status(word_.fetch_or(flag, acquire)); }

  void add(Word one) noexcept {
    const Status before(word_.fetch_add(one, relaxed));
    COFUTURE_ASSERT(before.is_referenced(), "FutureState 5: a reference comes from a reference");
    COFUTURE_ASSERT(!before.is_count_full(one), "FutureState 5: too many references");
  }

  bool drop(Word one) noexcept {
    if (load().references() == one) {
      return true;  // No other thread has a reference, so none can add one.
    }
    const Status before(word_.fetch_sub(one, release));
    COFUTURE_ASSERT(!before.is_count_zero(one), "FutureState 5: a reference is dropped once");
    return before.references() == one;
  }

  template <std::invocable<Status> Step>
  [[gnu::always_inline]] Status try_claim(Step step) noexcept {
    return update(peek(), [](Status now) { return now.can_start(); }, step);
  }

  /// Replaces the status by `step(status)` if `allowed(status)`. Returns the new status, or an
  /// empty one. Not a std::optional: GCC builds that on the stack, and stalls as it reads it back.
  template <std::predicate<Status> Allowed, std::invocable<Status> Step>
  [[gnu::always_inline]] Status update(Status guess, Allowed allowed, Step step) noexcept {
    Word now = guess.word_;
    while (allowed(Status(now))) {
      const Status next = step(Status(now));
      if (word_.compare_exchange_weak(now, next.word_, acq_rel, relaxed)) [[likely]] {
        return next;
      }
    }
    return Status(0);
  }

  Atomic<Word> word_;
};

}  // namespace cofuture::detail
