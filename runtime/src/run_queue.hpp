// A worker's ready jobs, oldest first. Any thread may push or steal; only the owner pops.
//
// The jobs are in two lists, so that no theft walks far under the lock: `front_` has at most one
// batch, and `back_` whatever came after.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstddef>
#include <cstdint>

#include "job_batch.hpp"

namespace cofuture::detail {

class RunQueue {
 public:
  void push(Job& job) noexcept {
    const SpinGuard guard(lock_);
    (back_.size == 0 && front_.size < batch ? front_ : back_).push(job);
    publish_size();
  }

  /// Takes all of `jobs`.
  void push(JobBatch& jobs) noexcept {
    JobBatch first;
    while (first.size < batch && jobs.size > 0) {
      first.push(*jobs.pop());
    }
    const SpinGuard guard(lock_);
    (front_.size + back_.size == 0 ? front_ : back_).append(first);
    back_.append(jobs);
    publish_size();
  }

  Job* pop() noexcept {
    if (size() == 0) {
      return nullptr;
    }
    const SpinGuard guard(lock_);
    Job* job = (front_.size > 0 ? front_ : back_).pop();
    publish_size();
    return job;
  }

  /// Takes all that is behind the first batch, or else the older half of that.
  JobBatch steal() noexcept {
    JobBatch stolen;
    const SpinGuard guard(lock_);
    stolen.append(back_);
    if (stolen.size == 0) {
      while (stolen.size < front_.size) {
        stolen.push(*front_.pop());
      }
    }
    publish_size();
    return stolen;
  }

  JobBatch take_all() noexcept {
    JobBatch all;
    const SpinGuard guard(lock_);
    all.append(front_);
    all.append(back_);
    publish_size();
    return all;
  }

  /// A hint, which may be stale.
  std::size_t size() const noexcept { return size_.load(relaxed); }

  /// For a worker that has announced its sleep. Through the lock, either this sees a push, or the
  /// pusher sees the announcement.
  bool is_surely_empty() noexcept {
    const SpinGuard guard(lock_);
    return size() == 0;
  }

  /// Changes whenever the queue runs empty.
  std::uint64_t generation() const noexcept { return generation_.load(relaxed); }

 private:
  static constexpr std::size_t batch = 64;

  void publish_size() noexcept {
    const std::size_t size = front_.size + back_.size;
    size_.store(size, relaxed);
    if (size == 0) {
      generation_.store(generation() + 1, relaxed);
    }
  }

  SpinLock lock_;
  JobBatch front_;
  JobBatch back_;
  Atomic<std::size_t> size_{0};
  Atomic<std::uint64_t> generation_{0};
};

}  // namespace cofuture::detail
