#include <cofuture/task/detail/activity.hpp>
#include <cofuture/task/detail/coroutine_core.hpp>
#include <cofuture/task/detail/fork_queue.hpp>
#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/value_core.hpp>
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

/// Made by the first set_name(), and kept until the task is freed.
struct FutureCore::Name {
  SpinLock lock;
  std::string text;
};

void FutureCore::free_extras() noexcept {
  LocalBinding::drop(context_.locals);
  delete name_.load(relaxed);
}

[[gnu::always_inline]] inline bool FutureCore::start_and_run(Word extra) noexcept {
  const auto started = state_.try_start(extra);
  if (!started) {
    return false;
  }
  use_up_body();
  publish(started);
  return true;
}

void FutureCore::run() noexcept {
  if (!start_and_run(0)) {
    drop_hold();
  }
}

// The hold lets the body, or a callback, destroy the handle that this was called through.
void FutureCore::run_here() noexcept {
  if (state_.load().has(FutureState::callable)) {
    start_and_run(FutureState::hold);
  }
}

bool FutureCore::run_and_reset() {
  if (!can_run_again()) {
    throw_logic_error("run_and_reset() needs a body that can be called again with its arguments");
  }
  if (!state_.load().has(FutureState::callable) || !state_.try_start(FutureState::hold)) {
    return false;
  }
  repeat_body();
  if (!error_ && state_.try_reset()) {
    drop_hold();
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
  const State now = state();  // A cancel may still come first, and be miscounted.
  record.retire(now == State::pending ? outcome_of(error_) : now);
  ThreadState& thread = thread_state();
  // The context dies with the future, and callbacks may run before drive() leaves it.
  thread.context = nullptr;
  if (thread.forks == nullptr || !thread.forks->serves(context_.scheduler)) {
    finish(nullptr);
    return nullptr;
  }
  thread.ending = this;
  publish(state_.peek());
  thread.ending = nullptr;
  Wait* heir = std::exchange(thread.heir, nullptr);
  if (heir == nullptr) {
    return nullptr;
  }
  heir->end();
  Frame* frame = heir->waiting_frame();
  if (Activity* activity = thread.activity) {
    activity->end_job();
    activity->begin_job(frame->context->task, frame->location());
  }
  return frame;
}

// The body is destroyed already.
[[gnu::always_inline]] inline void FutureCore::publish(FutureState::Snapshot seen) noexcept {
  const State outcome = outcome_of(error_);
  drop_locals();
  const auto after = state_.try_finish(outcome, seen);
  if (!after) [[unlikely]] {
    discard_outcome();
  } else if (after.has(FutureState::watched | FutureState::stop_watched)) {
    wake_waiters(after);
  } else if (after.unreferenced()) {
    destroy();
  }
}

// A cancel won, so nobody will read the outcome.
[[gnu::noinline]] void FutureCore::discard_outcome() noexcept {
  destroy_value();
  error_ = nullptr;
  announce_stop();
  drop_hold();
}

void FutureCore::wake_waiters(FutureState::Snapshot finished) noexcept {
  if (finished.has(FutureState::watched)) {
    waiters_.close();
  }
  if (finished.has(FutureState::stop_watched)) {
    stop_waiters_.close();
  }
  drop_hold();
}

bool FutureCore::fail(std::exception_ptr error) noexcept {
  if (!state_.try_start(FutureState::hold + static_cast<Word>(State::completing))) {
    return false;
  }
  finish(std::move(error));
  return true;
}

bool FutureCore::cancel(bool interrupt) noexcept {
  const auto won = state_.try_cancel(interrupt ? State::interrupting : State::cancelled);
  if (!won.after) {
    return false;
  }
  if (interrupt) {
    context_.scope.request();
    state_.finish_interrupt();
  }
  if (won.owns_body) {
    release_body();
  }
  if (won.after.has(FutureState::watched)) {
    waiters_.close();
  }
  if (won.owns_body) {
    announce_stop();
  }
  drop_hold();
  return true;
}

void FutureCore::shut_down() noexcept {
  if (state_.try_start(FutureState::hold)) {
    // Holding the body, we cancel as if it ran, and then end it as a runner that lost would.
    cancel(false);
    finish(nullptr);
  } else {
    context_.scope.request();
  }
}

void FutureCore::prepare_to_drop_handle() noexcept {
  const auto now = state_.load();
  // The last reader lets go of the exception itself, rather than leave that to a runner that still
  // has its hold. ThreadSanitizer cannot see the standard library's count, and would call it a
  // race.
  if (now.state() == State::exceptional && now.handles() == 1 &&
      !now.has(FutureState::pinned | FutureState::stop_watched)) {
    error_ = nullptr;
  }
  // While it is pending, the other handle is its Dependency's. So nobody can see it any more, and a
  // loop that polls stopped() would pile these up in their source.
  if (now.has(FutureState::disposable) && now.handles() == 2 && waiters_.empty() &&
      stop_waiters_.empty()) {
    cancel(false);
  }
}

void FutureCore::release_body() noexcept {
  destroy_body();
  drop_locals();
}

inline void FutureCore::drop_locals() noexcept {
  if (context_.locals != nullptr) [[unlikely]] {
    LocalBinding::drop(std::exchange(context_.locals, nullptr));
  }
}

void FutureCore::announce_stop() noexcept {
  if (state_.stop().has(FutureState::stop_watched)) {
    stop_waiters_.close();
  }
}

[[gnu::noinline]] void FutureCore::settle_affairs() noexcept {
  const auto last = state_.load();
  if (last.state() == State::pending) {
    // Dropped without ever running. Only callbacks can be waiting.
    release_body();
    if (last.has(FutureState::watched | FutureState::stop_watched)) {
      waiters_.close(false);
      stop_waiters_.close(false);
    }
  } else if (last.state() == State::exceptional && !last.has(FutureState::observed)) {
    report_unobserved(error_);
  }
}

State FutureCore::settle() const noexcept {
  Backoff backoff;
  State now = state();
  for (; now == State::completing; now = state()) {
    backoff.pause();
  }
  return now;
}

const std::exception_ptr& FutureCore::observe_error() noexcept {
  state_.set(FutureState::observed);
  return error_;
}

void FutureCore::check_value_slowly() {
  const State outcome = settle();
  if (outcome == State::exceptional) {
    std::rethrow_exception(observe_error());
  }
  if (outcome != State::normal) {
    throw CancelledError();
  }
  if (state_.load().has(FutureState::taken)) {
    throw_value_taken();
  }
}

void FutureCore::set_name(std::string_view name) {
  // The acquires pair with the release that publishes a new Name.
  Name* stored = name_.load(acquire);
  if (stored == nullptr) {
    auto fresh = std::make_unique<Name>();
    if (name_.compare_exchange_strong(stored, fresh.get(), acq_rel, acquire)) {
      stored = fresh.release();
    }
  }
  const SpinGuard guard(stored->lock);
  stored->text = name;
}

std::string FutureCore::name() const {
  Name* stored = name_.load(acquire);
  if (stored == nullptr) {
    return {};
  }
  const SpinGuard guard(stored->lock);
  return stored->text;
}

void throw_value_taken() { throw_logic_error("the future's value has been moved out already"); }

}  // namespace cofuture::detail
