#include "task_registry.hpp"

#include <array>
#include <cofuture/task/detail/base/assert.hpp>
#include <exception>
#include <utility>

namespace cofuture::detail {
namespace {

InternalRef add_ref(FutureCore& future) noexcept {
  future.add_internal_ref();
  return InternalRef(&future);
}

}  // namespace

void TaskRegistry::retire(SpawnRecord& record, State outcome) noexcept {
  const SpinGuard guard(lock_);
  COFUTURE_ASSERT(record.links.linked() && counts_.alive() > 0,
                  "TaskRegistry 1: a task is retired once, from the registry that added it");
  for (Cursor* cursor = cursors_.front(); cursor != nullptr; cursor = cursors_.after(*cursor)) {
    if (cursor->next == &record) {
      cursor->next = tasks_.after(record);
    }
  }
  tasks_.remove(record);
  counts_.count_end(outcome);
}

void TaskRegistry::advance(Phase phase) noexcept {
  {
    const SpinGuard guard(lock_);
    if (phase <= phase_) {
      return;
    }
    phase_ = phase;
  }
  if (phase == Phase::aborting) {
    for_each([](FutureCore& task) { task.shut_down(); });
  }
}

TaskCounts TaskRegistry::counts() const noexcept {
  const SpinGuard guard(lock_);
  return counts_;
}

// Takes references to a group of tasks under the lock, visits them without the lock, and repeats.
void TaskRegistry::for_each(const TaskVisitor& visit) const {
  constexpr std::size_t group_size = 32;
  Cursor cursor;
  std::exception_ptr failure;
  lock_.lock();
  cursor.next = tasks_.front();
  cursors_.push_back(cursor);
  // New tasks are added at the back, so this many steps reach every older task. The limit ends the
  // walk even if new tasks keep coming.
  std::uint64_t steps_left = counts_.alive();
  while (steps_left > 0 && cursor.next != nullptr && !failure) {
    std::array<InternalRef, group_size> group;
    for (InternalRef& task : group) {
      if (steps_left > 0 && cursor.next != nullptr) {
        task = add_ref(std::exchange(cursor.next, tasks_.after(*cursor.next))->future());
        --steps_left;
      }
    }
    lock_.unlock();
    try {
      for (const InternalRef& task : group) {
        if (task != nullptr) {
          visit(*task);
        }
      }
    } catch (...) {
      failure = std::current_exception();
    }
    group = {};  // The last reference to a task runs users' destructors.
    lock_.lock();
  }
  cursors_.remove(cursor);
  lock_.unlock();
  if (failure) {
    std::rethrow_exception(failure);
  }
}

void TaskRegistry::snapshot(std::vector<InternalRef>& tasks) const {
  for_each([&tasks](FutureCore& task) { tasks.push_back(add_ref(task)); });
}

}  // namespace cofuture::detail
