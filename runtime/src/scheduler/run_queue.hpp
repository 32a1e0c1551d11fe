// RunQueue has a worker's ready jobs, oldest first. Any thread may push or steal, and only the
// worker pops.
//
// The jobs are in two lists, so that a steal never walks far while it has the lock:
//
//  1. `front_` has the oldest jobs, and at most `front_capacity` of them.
//  2. `back_` has the jobs that came later. A thief takes that list whole, without walking it.
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cstddef>
#include <cstdint>

#include "base/counted_job_queue.hpp"

namespace cofuture::detail {

class RunQueue {
 public:
  void push(Job& job) noexcept {
    const SpinGuard guard(lock_);
    (back_.size == 0 && front_.size < front_capacity ? front_ : back_).push(job);
    publish_size();
  }

  /// Moves all of `jobs` to the back of the queue.
  void push(CountedJobQueue& jobs) noexcept {
    CountedJobQueue first;
    while (first.size < front_capacity && jobs.size > 0) {
      first.push(*jobs.pop());
    }
    const SpinGuard guard(lock_);
    (front_.size + back_.size == 0 ? front_ : back_).append(first);
    back_.append(jobs);
    publish_size();
  }

  /// Moves all of `jobs` to the front of the queue.
  void push_front(CountedJobQueue& jobs) noexcept {
    const SpinGuard guard(lock_);
    jobs.append(front_);
    jobs.append(back_);
    while (front_.size < front_capacity && jobs.size > 0) {
      front_.push(*jobs.pop());
    }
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

  /// Takes all of `back_`, or the older half of `front_` if `back_` is empty.
  CountedJobQueue steal() noexcept {
    CountedJobQueue stolen;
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

  CountedJobQueue take_all() noexcept {
    CountedJobQueue all;
    const SpinGuard guard(lock_);
    all.append(front_);
    all.append(back_);
    publish_size();
    return all;
  }

  /// The number of jobs. It is read without the lock, so it may be out of date.
  std::size_t size() const noexcept { return size_.load(relaxed); }

  /// The check that a worker makes after it has announced its sleep. If a push had the lock first,
  /// this call sees the job. If this call had the lock first, the pusher sees the announcement.
  bool is_surely_empty() noexcept {
    const SpinGuard guard(lock_);
    return size() == 0;
  }

  /// A number that rises each time that the queue becomes empty. Thief uses it.
  std::uint64_t generation() const noexcept { return generation_.load(relaxed); }

 private:
  static constexpr std::size_t front_capacity = 64;

  void publish_size() noexcept {
    COFUTURE_ASSERT(front_.size <= front_capacity, "RunQueue 1: the front list is short");
    const std::size_t size = front_.size + back_.size;
    size_.store(size, relaxed);
    if (size == 0) {
      generation_.store(generation() + 1, relaxed);
    }
  }

  SpinLock lock_;
  CountedJobQueue front_;
  CountedJobQueue back_;
  Atomic<std::size_t> size_{0};
  Atomic<std::uint64_t> generation_{0};
};

}  // namespace cofuture::detail
