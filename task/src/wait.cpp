#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/frame.hpp>
#include <cofuture/task/detail/wait.hpp>

namespace cofuture::detail {

bool Wait::begin(Context* context) noexcept {
  context_ = context;
  const WakeBatch batch;  // subscribe() may wake others.
  waiting_ = true;
  if (context == nullptr) {
    if (subscribe()) {
      return true;
    }
  } else {
    InterruptScope& scope = context->scope;
    scope.link();
    const SpinGuard guard(scope.lock_);
    interrupted_ = scope.requested();
    if (!interrupted_ && subscribe()) {
      scope.waits_.push_back(*this);
      return true;
    }
  }
  waiting_ = false;
  return false;
}

void Wait::end() noexcept {
  if (waiting_ && context_ != nullptr) {
    const SpinGuard guard(context_->scope.lock_);
    context_->scope.waits_.remove(*this);
  }
  waiting_ = false;
}

void Wait::wake() noexcept {
  if (ThreadState& thread = thread_state(); thread.holds_wakes) {
    thread.held_wakes.push(*this);
  } else {
    post();
  }
}

void Wait::post() noexcept {
  if (context_ != nullptr) {
    context_->scheduler->post(*this);
  } else {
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
  if (!renew_budget(*context_)) {
    return false;
  }
  post();
  return true;
}

void WakeBatch::wake_all() noexcept {
  JobQueue held = std::move(thread_state().held_wakes);  // A wake may begin a batch of its own.
  while (Job* job = held.pop()) {
    static_cast<Wait*>(job)->wake();
  }
}

}  // namespace cofuture::detail
