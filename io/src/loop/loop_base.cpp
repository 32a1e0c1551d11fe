// The numbered rules are in loop_base.hpp.
#include "loop/loop_base.hpp"

#include <sys/eventfd.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/task/detail/base/assert.hpp>
#include <utility>

namespace cofuture::detail {
namespace {

/// Whether a call was stopped from outside before it had done anything. The cause is our own
/// cancel, a signal, or the exit of the thread that submitted the call in place of the owner.
bool was_cut_short(int result) noexcept {
  constexpr int restart = 512;  // The kernel's ERESTARTSYS, which leaks from its io_uring threads.
  return result == -ECANCELED || result == -EINTR || result == -restart;
}

/// Whether rule 1 allows an operation to go from one stage to the other.
[[maybe_unused]] constexpr bool may_change(Operation::Stage from, Operation::Stage to) noexcept {
  using Stage = Operation::Stage;
  if (from == Stage::idle) {
    return to == Stage::queued;
  }
  return to != from && (from != Stage::queued || to != Stage::cancel_due);
}

}  // namespace

LoopBase::LoopBase(Backend backend)
    : backend_(backend),
      wake_fd_(std::in_place, ::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "eventfd") {}

LoopBase::~LoopBase() {
  COFUTURE_ASSERT(queued_.empty() && started_.empty() && cancels_due_.empty(),
                  "LoopBase 3: a loop is destroyed only when it has no operation");
}

std::size_t LoopBase::poll() noexcept {
  return in_flight() > 0 && driving_.try_lock() ? run_pass_and_unlock(Deadline()) : 0;
}

std::size_t LoopBase::wait(Deadline deadline) noexcept {
  driving_.lock();
  return run_pass_and_unlock(deadline);
}

std::size_t LoopBase::run_pass_and_unlock(Deadline deadline) noexcept {
  const WakeBatch batch;
  in_pass_ = true;
  run_pass(deadline);
  in_pass_ = false;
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

// The acquire pairs with the release in wake().
void LoopBase::end_sleep() noexcept { owner_.exchange(Owner::awake, acquire); }

// Marks every pending operation as interrupted, and runs passes until none is left.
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
      return;  // The driver will see the reason, unless the operation completes first.
    }
    move(operation, Stage::cancel_due);
  }
  wake();
}

void LoopBase::restart(Operation& operation) noexcept {
  {
    const SpinGuard guard(lock_);
    if (operation.stage != Stage::started) {
      return;
    }
    // There is no cancel_reason, so finish_or_repeat() will queue the operation again.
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

// A queued operation that has been cancelled is finished here, and never reaches the kernel.
Operation* LoopBase::next_to_start() noexcept {
  COFUTURE_ASSERT(in_pass_, "LoopBase 2: only the driver starts an operation");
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
  finish_or_repeat(operation, operation.take_result(result));
}

void LoopBase::finish_or_repeat(Operation& operation, bool again) noexcept {
  COFUTURE_ASSERT(in_pass_, "LoopBase 2: only the driver repeats or finishes an operation");
  lock_.lock();
  COFUTURE_ASSERT(operation.stage == Stage::started || operation.stage == Stage::cancel_due,
                  "Operation 3: only a started operation has a result or is repeated");
  if (again && operation.cancel_reason == Operation::Cancel::none) {
    move(operation, Stage::queued);
    lock_.unlock();
  } else {
    finish(operation, again);
  }
}

// Takes the operation out of the loop, and wakes its waiter. The caller holds `lock_`, and this
// function releases it. An operation that has its whole result keeps the result, even if it was
// cancelled.
void LoopBase::finish(Operation& operation, bool unfinished) noexcept {
  move(operation, Stage::idle);
  const std::size_t pending = in_flight();
  COFUTURE_ASSERT(pending > 0, "LoopBase 3: every listed operation is counted");
  in_flight_.store(pending - 1, relaxed);
  if (unfinished) {
    operation.abandon();
  }
  lock_.unlock();
  ++completed_;
  operation.wake();
}

void LoopBase::move(Operation& operation, Stage stage) noexcept {
  COFUTURE_ASSERT(may_change(operation.stage, stage),
                  "LoopBase 1: a stage changes only in the listed ways");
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
