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
  // The guard is empty during the wait, so that nothing can unlock through it.
  mutex_ = std::exchange(guard_.mutex_, nullptr);
  ++mutex_->condition_waiters_;
  {
    const SpinGuard guard(condition_.lock_);
    entry_.wait = this;
    entry_.join(condition_.queue_, nullptr);
  }
  mutex_->permits_.give(1);  // Before this, a notify can only queue us for the mutex.
  return true;
}

bool ConditionWait::withdraw() noexcept {
  if (!entry_.withdraw()) {
    return false;
  }
  set_interrupted();
  return mutex_->permits_.take_or_join(relock_, *this);
}

bool ConditionWait::notify_next(WaitQueue& queue) noexcept {
  ConditionWait* chosen = nullptr;
  queue.serve_next<Entry>([&](const Entry& entry) {
    chosen = entry.wait;
    return true;
  });
  if (chosen == nullptr) {
    return false;
  }
  // This is outside serve_next(), because a wait that is in the mutex's queue may be destroyed at
  // any moment.
  if (chosen->mutex_->permits_.take_or_join(chosen->relock_, *chosen)) {
    chosen->wake();
  }
  return true;
}

void ConditionWait::after_resume() noexcept {
  if (mutex_ != nullptr) {
    --mutex_->condition_waiters_;
    guard_.mutex_ = std::exchange(mutex_, nullptr);
  }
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
