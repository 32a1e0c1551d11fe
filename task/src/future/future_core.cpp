// What each transition of future_state.hpp sets off. The three routines that matter most come
// first: publish(), cancel() and finish_completion().
#include <cofuture/task/detail/future/coroutine_core.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <cofuture/task/detail/sched/activity.hpp>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <cofuture/task/errors.hpp>
#include <memory>
#include <utility>

namespace cofuture::detail {
namespace {

State outcome_of(const std::exception_ptr& error) noexcept {
  if (!error) {
    return State::normal;
  }
  return is_interrupt(error) ? State::interrupted : State::exceptional;
}

}  // namespace

// publish() and cancel() race for the way out of `pending`:
//
//  - If publish() wins, cancel() returns false and has changed nothing.
//  - If cancel() wins, it wakes the waiters at once, and they get CancelledError. The body runs on
//    until it notices the interrupt. Its runner then loses in publish(), destroys the outcome, and
//    wakes those who wait for `stopped`.
[[gnu::always_inline]] inline void FutureCore::publish(FutureStatus seen) noexcept {
  const State outcome = outcome_of(error_);
  drop_locals();
  const FutureStatus after = state_.try_publish(outcome, seen);
  if (!after) [[unlikely]] {
    discard_outcome();
  } else if (after.may_have_waiters()) {
    finish_completion({.done = after.is_watched(), .stopped = after.is_stop_watched()});
    drop_internal_ref();
  } else if (!after.is_referenced()) {
    destroy();  // try_publish() dropped our reference, and it was the last.
  }
}

[[gnu::noinline]] void FutureCore::discard_outcome() noexcept {
  destroy_value();
  error_ = nullptr;
  finish_completion({.stopped = state_.mark_stopped().is_stop_watched()});
  drop_internal_ref();
}

bool FutureCore::cancel(bool interrupt) noexcept {
  const auto [after, owns_body] = state_.try_cancel(interrupt);
  if (!after) {
    return false;
  }
  if (interrupt) {
    context_.scope.interrupt();
    state_.finish_interrupt();
  }
  StacksToClose stacks{.done = after.is_watched()};
  if (owns_body) {  // The task has no runner, and never will.
    destroy_body();
    drop_locals();
    stacks.stopped = state_.mark_stopped().is_stop_watched();
  }
  finish_completion(stacks);
  drop_internal_ref();
  return true;
}

void FutureCore::finish_completion(StacksToClose stacks, bool happened) noexcept {
  if (stacks.done) {
    done_waiters_.close(happened);
  }
  if (stacks.stopped) {
    stop_waiters_.close(happened);
  }
}

[[gnu::always_inline]] inline void FutureCore::run_started(FutureStatus started) noexcept {
  run_body_once();
  publish(started);
}

void FutureCore::run() noexcept {
  if (const FutureStatus started = state_.try_start_queued()) {
    run_started(started);
  } else {
    drop_internal_ref();
  }
}

// The runner's reference lets the body, or a callback, destroy the handle that made this call.
void FutureCore::run_here() noexcept {
  if (!status().is_callable()) {
    return;
  }
  if (const FutureStatus started = state_.try_start_here()) {
    run_started(started);
  }
}

bool FutureCore::run_and_reset() {
  if (!can_run_again()) {
    throw_logic_error("run_and_reset() needs a body that can be called again with its arguments");
  }
  if (!status().is_callable() || !try_start_here()) {
    return false;
  }
  repeat_body();
  if (!error_ && state_.try_reset()) {
    drop_internal_ref();
    return true;
  }
  destroy_body();
  publish(state_.peek());
  return false;
}

[[gnu::noinline]] void FutureCore::finish(std::exception_ptr error) noexcept {
  if (error) [[unlikely]] {
    error_ = std::move(error);
  }
  destroy_body();
  publish(state_.peek());
}

[[gnu::flatten]] Frame* FutureCore::finish_and_hand_over(SpawnRecord& record) noexcept {
  const State now = state();  // A cancel may still come first. The metrics then miscount one task.
  record.retire(now == State::pending ? outcome_of(error_) : now);
  ThreadState& thread = thread_state();
  // The context dies with this core, and callbacks may run before drive() leaves the context.
  thread.context = nullptr;
  if (thread.forks == nullptr || !thread.forks->serves(context_.scheduler)) {
    finish(nullptr);  // This thread is not a worker of the task's runtime.
    return nullptr;
  }
  thread.hand_over.offer(*this);
  publish(state_.peek());
  Wait* waiter = thread.hand_over.close();
  if (waiter == nullptr) {
    return nullptr;
  }
  waiter->end();
  Frame* frame = waiter->waiting_frame();
  if (Activity* activity = thread.activity) {
    activity->end_job();
    activity->begin_job(frame->context->task, frame->location());
  }
  return frame;
}

bool FutureCore::fail(std::exception_ptr error) noexcept {
  if (!try_begin_completing()) {
    return false;
  }
  finish(std::move(error));
  return true;
}

// cancel() alone would also cancel a running task, whose value a shutdown still lets through. So
// this first tries to become the runner. If that works, the task cannot start any more, and we end
// it as any runner that a cancel has beaten would.
void FutureCore::shut_down() noexcept {
  if (try_start_here()) {
    cancel(false);
    finish(nullptr);
  } else {
    context_.scope.interrupt();
  }
}

State FutureCore::spin_until_final() const noexcept {
  Backoff backoff;
  State now = state();
  for (; now == State::completing; now = state()) {
    backoff.pause();
  }
  return now;
}

const std::exception_ptr& FutureCore::observe_error() noexcept {
  mark_failure_seen();
  note_failure_read(error_, *this);
  return error_;
}

std::exception_ptr FutureCore::failure() {
  const State outcome = spin_until_final();
  COFUTURE_ASSERT(outcome != State::pending, "FutureState 2: an outcome is read once stored");
  if (outcome == State::exceptional) {
    return observe_error();
  }
  return outcome != State::normal ? std::make_exception_ptr(CancelledError()) : nullptr;
}

void FutureCore::check_value_slowly() {
  if (const std::exception_ptr error = failure()) {
    std::rethrow_exception(error);
  }
  if (status().is_value_taken()) {
    throw_value_taken();
  }
}

void throw_value_taken() { throw_logic_error("the future's value has been moved out already"); }

void FutureCore::clean_up_before_last_handle() noexcept {
  const FutureStatus now = status();
  // The last reader frees the exception itself, and does not leave that to a runner that still has
  // a reference. ThreadSanitizer cannot see the exception's own count, and would report a race.
  if (now.state() == State::exceptional && now.handles() == 1 && !now.is_continued() &&
      !now.is_stop_watched()) {
    error_ = nullptr;
  }
  // A pending stopped() future has one handle that belongs to its node in the other task's waiter
  // stack. When the user's last handle goes, the cancel takes that node out. Otherwise a loop that
  // polls stopped() would pile nodes up.
  if (now.only_reports_stop() && now.handles() == 2 && done_waiters_.empty() &&
      stop_waiters_.empty()) {
    cancel(false);
  }
}

[[gnu::noinline]] void FutureCore::finalize_without_value() noexcept {
  const FutureStatus last = status();
  COFUTURE_ASSERT(!last.is_running(), "FutureState 5: a runner has a reference");
  if (last.state() == State::pending) {
    // The task never ran. Any waiters are callbacks, since other waiters keep a handle.
    destroy_body();
    drop_locals();
    finish_completion({.done = last.is_watched(), .stopped = last.is_stop_watched()}, false);
  } else if (last.state() == State::exceptional && !last.is_failure_seen()) {
    note_failure(error_, *this);
    report_unobserved(error_);
  }
}

inline void FutureCore::drop_locals() noexcept {
  if (context_.locals != nullptr) [[unlikely]] {
    LocalBinding::drop(std::exchange(context_.locals, nullptr));
  }
}

TaskLabel* FutureCore::label_in(std::uintptr_t word) noexcept {
  return (word & has_label) != 0 ? reinterpret_cast<TaskLabel*>(word - has_label) : nullptr;
}

void FutureCore::free_locals_and_name() noexcept {
  LocalBinding::drop(context_.locals);
  delete label_in(label_.load(relaxed));
}

// Each acquire of `label_` below pairs with the release that publishes a new TaskLabel.

void FutureCore::set_name(std::string_view name) {
  std::uintptr_t word = label_.load(acquire);
  if (label_in(word) == nullptr) {
    auto* fresh = new TaskLabel{reinterpret_cast<CallSite>(word), {}, {}};
    const std::uintptr_t marked = reinterpret_cast<std::uintptr_t>(fresh) + has_label;
    if (label_.compare_exchange_strong(word, marked, acq_rel, acquire)) {
      word = marked;
    } else {
      delete fresh;
    }
  }
  TaskLabel& label = *label_in(word);
  const SpinGuard guard(label.lock);
  label.name = name;
}

std::string FutureCore::name() const {
  TaskLabel* label = label_in(label_.load(acquire));
  if (label == nullptr) {
    return {};
  }
  const SpinGuard guard(label->lock);
  return label->name;
}

CallSite FutureCore::spawn_site() const noexcept {
  const std::uintptr_t word = label_.load(acquire);
  const TaskLabel* label = label_in(word);
  return label != nullptr ? label->spawned : reinterpret_cast<CallSite>(word);
}

}  // namespace cofuture::detail
