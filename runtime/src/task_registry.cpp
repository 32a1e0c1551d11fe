#include "task_registry.hpp"

namespace cofuture::detail {
namespace {

HeldCore hold(SpawnRecord& record) noexcept {
  FutureCore& future = record.future();
  future.add_hold();
  return HeldCore(&future);
}

}  // namespace

void TaskRegistry::retire(SpawnRecord& record, State outcome) noexcept {
  const SpinGuard guard(lock_);
  tasks_.remove(record);
  counts_.count_end(outcome);
}

void TaskRegistry::advance(Phase phase) noexcept {
  std::uint64_t left = 0;
  {
    const SpinGuard guard(lock_);
    if (phase <= phase_) {
      return;
    }
    phase_ = phase;
    left = phase == Phase::aborting ? counts_.alive() : 0;
  }
  // No task joins any more, so one turn of the list meets all that do not end first.
  for (; left > 0; --left) {
    HeldCore task;
    {
      const SpinGuard guard(lock_);
      SpawnRecord* record = tasks_.pop_front();
      if (record == nullptr) {
        return;
      }
      tasks_.push_back(*record);
      task = hold(*record);
    }
    task->shut_down();
  }
}

TaskCounts TaskRegistry::counts() const noexcept {
  const SpinGuard guard(lock_);
  return counts_;
}

void TaskRegistry::snapshot(std::vector<HeldCore>& tasks) const {
  const SpinGuard guard(lock_);
  for (SpawnRecord* record = tasks_.front(); record != nullptr; record = tasks_.after(*record)) {
    tasks.emplace_back() = hold(*record);
  }
}

}  // namespace cofuture::detail
