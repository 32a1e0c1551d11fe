#pragma once

#include <cofuture/task/detail/base/job_queue.hpp>
#include <cstddef>
#include <utility>

namespace cofuture::detail {

/// A JobQueue that knows its length.
struct CountedJobQueue {
  JobQueue jobs;
  std::size_t size = 0;

  void push(Job& job) noexcept {
    jobs.push(job);
    ++size;
  }

  Job* pop() noexcept {
    size -= size > 0 ? 1 : 0;
    return jobs.pop();
  }

  void append(CountedJobQueue& other) noexcept {
    jobs.append(other.jobs);
    size += std::exchange(other.size, 0);
  }
};

}  // namespace cofuture::detail
