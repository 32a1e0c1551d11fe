#pragma once

#include <cofuture/task/job.hpp>
#include <utility>

namespace cofuture::detail {

/// A first-in, first-out queue of jobs, linked through Job::next. It has no lock.
class JobQueue {
 public:
  constexpr JobQueue() = default;
  JobQueue(JobQueue&& other) noexcept
      : front_(std::exchange(other.front_, nullptr)), back_(other.back_) {}
  JobQueue& operator=(JobQueue&&) = delete;

  bool empty() const noexcept { return front_ == nullptr; }

  void push(Job& job) noexcept {
    job.next = nullptr;
    (empty() ? front_ : back_->next) = &job;
    back_ = &job;
  }

  /// Moves all of `other` to the back.
  void append(JobQueue& other) noexcept {
    if (!other.empty()) {
      (empty() ? front_ : back_->next) = other.front_;
      back_ = other.back_;
      other.front_ = nullptr;
    }
  }

  /// Removes and returns the oldest job, or returns null.
  Job* pop() noexcept {
    Job* job = front_;
    if (job != nullptr) {
      front_ = job->next;
    }
    return job;
  }

 private:
  Job* front_ = nullptr;
  Job* back_ = nullptr;  // Meaningless while the queue is empty.
};

}  // namespace cofuture::detail
