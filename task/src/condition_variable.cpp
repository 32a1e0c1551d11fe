#include <cofuture/task/condition_variable.hpp>
#include <utility>

namespace cofuture {
namespace detail {

void require_lock(const Mutex::Guard& guard) {
  if (!guard.owns_lock()) {
    throw_logic_error("ConditionVariable::wait() needs a guard that holds its mutex");
  }
}

bool ConditionWait::try_finish() const {
  require_lock(guard_);
  return false;
}

bool ConditionWait::subscribe() noexcept {
  // The guard is empty meanwhile, so nothing can unlock on its behalf.
  mutex_ = std::exchange(guard_.mutex_, nullptr);
  ++mutex_->sleepers_;
  {
    const SpinGuard guard(condition_.lock_);
    sleeper_.wait = this;
    sleeper_.join(condition_.queue_, nullptr);
  }
  mutex_->permits_.give(1);  // Until here a notify can only queue us for the mutex.
  return true;
}

bool ConditionWait::withdraw() noexcept {
  if (!sleeper_.withdraw()) {
    return false;
  }
  set_interrupted();
  return mutex_->permits_.take_or_join(relock_, *this);
}

bool ConditionWait::notify_next(WaitQueue& queue) noexcept {
  ConditionWait* chosen = nullptr;
  queue.serve_next<Sleeper>([&](const Sleeper& sleeper) {
    chosen = sleeper.wait;
    return true;
  });
  if (chosen == nullptr) {
    return false;
  }
  // Not inside serve_next(): once it is in the mutex's queue, the wait may be gone at any moment.
  if (chosen->mutex_->permits_.take_or_join(chosen->relock_, *chosen)) {
    chosen->wake();
  }
  return true;
}

void ConditionWait::await_resume() {
  if (mutex_ != nullptr) {
    --mutex_->sleepers_;
    guard_.mutex_ = std::exchange(mutex_, nullptr);
  }
  throw_if_interrupted();
}

}  // namespace detail

void ConditionVariable::notify_one() noexcept {
  const detail::WakeBatch batch;
  const detail::SpinGuard guard(lock_);
  detail::ConditionWait::notify_next(queue_);
}

void ConditionVariable::notify_all() noexcept {
  const detail::WakeBatch batch;
  const detail::SpinGuard guard(lock_);
  while (detail::ConditionWait::notify_next(queue_)) {
  }
}

}  // namespace cofuture
