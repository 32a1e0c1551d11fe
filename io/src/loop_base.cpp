#include "loop_base.hpp"

#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <utility>

namespace cofuture::detail {
namespace {

/// Whether a call ended without having done anything, and for no fault of its own. Unless we asked
/// for that, it was a signal, or the exit of a stand-in thread that had submitted it.
bool was_cut_short(int result) noexcept {
  constexpr int restart = 512;  // The kernel's ERESTARTSYS, which leaks from its io_uring threads.
  return result == -ECANCELED || result == -EINTR || result == -restart;
}

}  // namespace

LoopBase::LoopBase(Backend backend)
    : backend_(backend), wake_fd_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd") {}

std::size_t LoopBase::poll() noexcept {
  return in_flight() > 0 && driving_.try_lock() ? turn_and_unlock(Deadline()) : 0;
}

std::size_t LoopBase::wait(Deadline deadline) noexcept {
  driving_.lock();
  return turn_and_unlock(deadline);
}

std::size_t LoopBase::turn_and_unlock(Deadline deadline) noexcept {
  const WakeBatch batch;
  turn(deadline);
  const std::size_t count = std::exchange(completed_, 0);
  driving_.unlock();
  return count;
}

void LoopBase::wake() noexcept {
  // The release pairs with the acquire in end_sleep().
  if (owner_.exchange(Owner::notified, release) == Owner::asleep) {
    ::eventfd_write(wake_fd(), 1);
  }
}

bool LoopBase::begin_sleep() noexcept {
  if (completed_ > 0 || has_due()) {
    return false;
  }
  Owner expected = Owner::awake;
  if (owner_.compare_exchange_strong(expected, Owner::asleep, relaxed, relaxed)) {
    return true;
  }
  end_sleep();
  return false;
}

void LoopBase::end_sleep() noexcept { owner_.exchange(Owner::awake, acquire); }

void LoopBase::drain() noexcept {
  {
    const SpinGuard guard(lock_);
    drained_ = true;
    while (Operation* operation = started_.front()) {
      move(*operation, Stage::cancel_due);
    }
    for (const Operations* list : {&queued_, &cancels_due_}) {
      for (Operation* each = list->front(); each != nullptr; each = list->after(*each)) {
        each->cancel_reason = Operation::Cancel::interrupt;
      }
    }
  }
  while (in_flight() > 0) {
    wait(never);
  }
}

bool LoopBase::submit(Operation& operation) noexcept {
  const SpinGuard guard(lock_);
  if (drained_) [[unlikely]] {
    operation.cancel_reason = Operation::Cancel::interrupt;
    operation.abandon();
    return false;
  }
  in_flight_.store(in_flight() + 1, relaxed);
  move(operation, Stage::queued);
  return true;
}

void LoopBase::cancel(Operation& operation, Operation::Cancel reason) noexcept {
  {
    const SpinGuard guard(lock_);
    const bool first = operation.cancel_reason == Operation::Cancel::none;
    operation.cancel_reason = std::max(operation.cancel_reason, reason);
    if (!first || operation.stage != Stage::started) {
      return;  // The driver will see the reason, if it is not too late for it.
    }
    move(operation, Stage::cancel_due);
  }
  wake();
}

Operation* LoopBase::next_to_cancel() noexcept {
  const SpinGuard guard(lock_);
  Operation* operation = cancels_due_.front();
  if (operation != nullptr) {
    move(*operation, Stage::started);
  }
  return operation;
}

Operation* LoopBase::next_to_start() noexcept {
  while (has_due()) {
    lock_.lock();
    Operation* operation = queued_.front();
    if (operation == nullptr) {
      lock_.unlock();
      break;
    }
    if (operation->cancel_reason == Operation::Cancel::none) [[likely]] {
      move(*operation, Stage::started);
      lock_.unlock();
      return operation;
    }
    finish(*operation, true);
  }
  return nullptr;
}

void LoopBase::complete(Operation& operation, int result) noexcept {
  if (was_cut_short(result)) [[unlikely]] {
    repeat(operation);
    return;
  }
  settle(operation, operation.take_result(result));
}

void LoopBase::settle(Operation& operation, bool again) noexcept {
  lock_.lock();
  if (again && operation.cancel_reason == Operation::Cancel::none) {
    move(operation, Stage::queued);
    lock_.unlock();
  } else {
    finish(operation, again);
  }
}

// Called with `lock_` held, and releases it. A result that is whole stands, cancelled or not.
void LoopBase::finish(Operation& operation, bool unfinished) noexcept {
  move(operation, Stage::idle);
  in_flight_.store(in_flight() - 1, relaxed);
  if (unfinished) {
    operation.abandon();
  }
  lock_.unlock();
  ++completed_;
  operation.wake();
}

void LoopBase::move(Operation& operation, Stage stage) noexcept {
  if (operation.stage != Stage::idle) {
    list_of(operation.stage).remove(operation);
  }
  operation.stage = stage;
  if (stage != Stage::idle) {
    list_of(stage).push_back(operation);
  }
  has_due_.store(!queued_.empty() || !cancels_due_.empty(), relaxed);
}

LoopBase::Operations& LoopBase::list_of(Stage stage) noexcept {
  if (stage == Stage::queued) {
    return queued_;
  }
  return stage == Stage::started ? started_ : cancels_due_;
}

}  // namespace cofuture::detail
