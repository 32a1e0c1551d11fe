#include <algorithm>
#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/coro/frame.hpp>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/detail/wait/wait.hpp>
#include <ctime>

namespace cofuture::detail {

// Follows rule 1. A foreign coroutine has no scope, so its wait only subscribes.
bool Wait::begin(Context* context) noexcept {
  COFUTURE_ASSERT(!waiting_, "Wait 1: a wait begins only when it is not under way");
  context_ = context;
  const WakeBatch batch;  // subscribe() may wake others.
  waiting_ = true;
  progress_.store(Progress::blocked, relaxed);
  if (context == nullptr) {
    if (subscribe()) {
      return true;
    }
  } else {
    InterruptScope& scope = context->scope;
    scope.link();
    const SpinGuard guard(scope.lock_);
    interrupted_ = scope.is_interrupted();
    if (!interrupted_ && subscribe()) {
      began_ = static_cast<std::uint32_t>(std::time(nullptr));  // This only reads a word of memory.
      scope.waits_.push_back(*this);
      return true;
    }
  }
  waiting_ = false;
  return false;
}

std::uint32_t Wait::seconds_waited() const noexcept {
  return std::max(static_cast<std::uint32_t>(std::time(nullptr)), began_) - began_;
}

void Wait::end() noexcept {
  if (waiting_ && context_ != nullptr) {
    const SpinGuard guard(context_->scope.lock_);
    COFUTURE_ASSERT(in_scope.linked(), "Wait 4: a wait stays in its scope until it ends");
    context_->scope.waits_.remove(*this);
  }
  waiting_ = false;
}

void Wait::wake() noexcept {
  progress_.store(Progress::ready, relaxed);
  if (ThreadState& thread = thread_state(); thread.in_wake_batch) {
    thread.batched_wakes.push(*this);
  } else {
    post();
  }
}

void Wait::post() noexcept {
  if (context_ != nullptr) {
    context_->scheduler->post(*this);
  } else {
    COFUTURE_ASSERT(coroutine_ != nullptr, "Wait 2: only a wait that has a waiter is woken");
    run_inline(*this);
  }
}

void Wait::run() noexcept {
  end();
  if (context_ != nullptr) {
    drive(*static_cast<Frame*>(coroutine_));
  } else {
    std::coroutine_handle<>::from_address(coroutine_).resume();
  }
}

bool Wait::offer_to_yield() noexcept {
  if (Simulation* world = thread_state().simulation; world != nullptr) {
    world->passed_await();
  }
  if (!renew_budget(*context_)) {
    return false;
  }
  post();
  return true;
}

void WakeBatch::wake_all() noexcept {
  // The queue is moved out first, because a wake may begin a batch of its own.
  JobQueue waits = std::move(thread_state().batched_wakes);
  while (Job* job = waits.pop()) {
    static_cast<Wait*>(job)->wake();
  }
}

}  // namespace cofuture::detail
