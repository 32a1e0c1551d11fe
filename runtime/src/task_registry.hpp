// TaskRegistry lists the coroutines that an executor has accepted and that have not ended. Shutdown
// and the diagnostics find tasks through it.
//
//  1. A task is retired once, from the registry that added it.
//  2. The phase only moves forward. No task is added in Phase::aborting, so the walk that shuts the
//     tasks down misses none.
//  3. No user's code runs under the lock.
#pragma once

#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/future/coroutine_core.hpp>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

namespace cofuture::detail {

/// How far an executor's shutdown has come. It only moves forward.
enum class Phase : std::uint8_t {
  running,
  draining,  // After shutdown(): submissions from outside are rejected.
  aborting,  // After shutdown_now(): submissions from the executor's own tasks are cancelled too.
};

struct DropInternalRef {
  void operator()(FutureCore* core) const noexcept { core->drop_internal_ref(); }
};

/// Owns an internal reference: it keeps a core alive, without counting as a handle.
using InternalRef = std::unique_ptr<FutureCore, DropInternalRef>;

/// How many tasks were accepted, and how they ended.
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

using TaskVisitor = std::function<void(FutureCore&)>;

class TaskRegistry final : public TaskTracker {
 public:
  /// Adds a task. Returns false if the phase forbids that. `from_inside` says that one of the
  /// executor's own tasks or threads submits the task.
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

  /// Removes a task that has ended, and counts its outcome.
  void retire(SpawnRecord& record, State outcome) noexcept override;

  /// Moves to `phase`. Moving to `aborting` also calls FutureCore::shut_down() on every task.
  void advance(Phase phase) noexcept;

  TaskCounts counts() const noexcept;

  /// Calls `visit` for each task that was alive when the call began, and still is when the walk
  /// reaches it. The lock is taken for a few tasks at a time, and is released during the visits.
  void for_each(const TaskVisitor& visit) const;

  /// Appends the live tasks to `tasks`.
  void snapshot(std::vector<InternalRef>& tasks) const;

 private:
  friend struct DebugLayout;

  /// How far one for_each() has come. retire() moves it past a task that ends.
  struct Cursor {
    ListLinks<Cursor> links;
    SpawnRecord* next = nullptr;
  };

  mutable SpinLock lock_;
  Phase phase_ = Phase::running;
  List<SpawnRecord, &SpawnRecord::links> tasks_;
  mutable List<Cursor, &Cursor::links> cursors_;
  TaskCounts counts_;
};

}  // namespace cofuture::detail
