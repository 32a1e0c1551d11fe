// The coroutines that an executor has accepted and that have not ended.
#pragma once

#include <cofuture/task/detail/coroutine_core.hpp>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace cofuture::detail {

/// How far an executor's shutdown has come. It only moves forward.
enum class Phase : std::uint8_t {
  running,
  draining,  // shutdown(): outside submissions are rejected.
  aborting,  // shutdown_now(): inside ones are cancelled, too.
};

struct DropHold {
  void operator()(FutureCore* core) const noexcept { core->drop_hold(); }
};

/// Keeps a future alive without counting as a reader of its value.
using HeldCore = std::unique_ptr<FutureCore, DropHold>;

struct TaskCounts {
  std::uint64_t accepted = 0;
  std::uint64_t succeeded = 0;
  std::uint64_t failed = 0;
  std::uint64_t cancelled = 0;

  void count_end(State outcome) noexcept {
    ++(outcome == State::normal ? succeeded : outcome == State::exceptional ? failed : cancelled);
  }

  std::uint64_t alive() const noexcept { return accepted - succeeded - failed - cancelled; }
};

class TaskRegistry final : public TaskTracker {
 public:
  /// Returns false if the task is not admitted: from outside after shutdown, or from anywhere
  /// after shutdown_now.
  bool add(SpawnRecord& record, bool from_inside) noexcept {
    const SpinGuard guard(lock_);
    if (phase_ > (from_inside ? Phase::draining : Phase::running)) {
      return false;
    }
    record.tracker = this;
    tasks_.push_back(record);
    ++counts_.accepted;
    return true;
  }

  void retire(SpawnRecord& record, State outcome) noexcept override;

  /// Moving to `aborting` also calls FutureCore::shut_down() on every task, with no lock held.
  void advance(Phase phase) noexcept;

  TaskCounts counts() const noexcept;

  /// Appends the live tasks to `tasks`.
  void snapshot(std::vector<HeldCore>& tasks) const;

 private:
  mutable SpinLock lock_;
  Phase phase_ = Phase::running;
  List<SpawnRecord, &SpawnRecord::links> tasks_;
  TaskCounts counts_;
};

}  // namespace cofuture::detail
