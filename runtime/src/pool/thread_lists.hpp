// PoolThreadLists lists a pool's threads: all of them, those that sleep and those that wait.
#pragma once

#include <cofuture/task/detail/base/list.hpp>
#include <cstddef>
#include <utility>

#include "base/thread_probe.hpp"
#include "pool/thread.hpp"
#include "pool/thread_counts.hpp"

namespace cofuture::detail {

/// Keeps PoolThreadCounts in step with the lists. The pool's mutex guards this object.
class PoolThreadLists {
 public:
  explicit PoolThreadLists(PoolThreadCounts& counts) noexcept : thread_counts_(counts) {}

  void add(PoolThread& thread) noexcept {
    members_.push_front(thread);
    thread_counts_.thread_awake();
  }

  void remove(PoolThread& thread) noexcept {
    members_.remove(thread);
    thread_counts_.thread_ended();
  }

  void begin_sleep(PoolThread& thread) noexcept {
    sleepers_.push_front(thread);
    thread_counts_.sleep_began();
  }

  /// Wakes the thread that went to sleep last, so that the others can reach their keep-alive and
  /// end.
  void wake_one() noexcept {
    thread_counts_.sleep_ended();
    sleepers_.pop_front()->parker.unpark();
  }

  /// Whether wake_one() has chosen `thread`, which is between begin_sleep() and end_sleep(). The
  /// thread's parker cannot tell, because it may return for an earlier unpark().
  static bool was_woken(const PoolThread& thread) noexcept { return !thread.in_state.linked(); }

  void end_sleep(PoolThread& thread) noexcept {
    if (!was_woken(thread)) {
      sleepers_.remove(thread);
      thread_counts_.sleep_ended();
    }
    thread_counts_.thread_awake();
  }

  void begin_wait(PoolThread& thread, const FutureCore* awaited, bool needs_queue) noexcept {
    thread.awaited = awaited;
    waiters_.push_back(thread);
    thread_counts_.wait_began();
    set_needs_queue(thread, needs_queue);
  }

  void end_wait(PoolThread& thread) noexcept {
    set_needs_queue(thread, false);
    waiters_.remove(thread);
    thread_counts_.wait_ended();
  }

  /// Tells the threads that wait for `callable` that it has entered or left the queue.
  void set_queued(const FutureCore& callable, bool queued) noexcept {
    for (PoolThread* each = waiters_.front(); each != nullptr; each = waiters_.after(*each)) {
      if (each->awaited == &callable) {
        set_needs_queue(*each, queued);
      }
    }
  }

  /// Adds threads to `sample` until it is full. The next call goes on with the other threads.
  void fill_sample(CpuSampler& sample) noexcept {
    const PoolThread* first = members_.front();
    while (first != nullptr && sample.add(members_.front()->probe)) {
      members_.push_back(*members_.pop_front());
      if (members_.front() == first) {
        break;
      }
    }
  }

 private:
  void set_needs_queue(PoolThread& thread, bool needs) noexcept {
    if (std::exchange(thread.needs_queue, needs) == needs) {
      return;
    }
    if (needs) {
      thread_counts_.wait_needs_queue();
    } else {
      thread_counts_.wait_no_longer_needs_queue();
    }
  }

  PoolThreadCounts& thread_counts_;
  List<PoolThread, &PoolThread::in_pool> members_;
  List<PoolThread, &PoolThread::in_state> sleepers_;
  List<PoolThread, &PoolThread::in_state> waiters_;
};

}  // namespace cofuture::detail
