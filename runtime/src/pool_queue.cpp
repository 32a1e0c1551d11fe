#include "pool_queue.hpp"

namespace cofuture::detail {
namespace {

/// Finds `wanted`, and unless `keep` unlinks it. The other jobs stay in their order.
bool search(JobQueue& jobs, const Job& wanted, bool keep) noexcept {
  JobQueue passed;
  Job* job = jobs.pop();
  for (; job != nullptr && job != &wanted; job = jobs.pop()) {
    passed.push(*job);
  }
  if (job != nullptr && keep) {
    passed.push(*job);
  }
  passed.append(jobs);
  jobs.append(passed);
  return job != nullptr;
}

}  // namespace

bool CountedQueue::contains(const Job& job) noexcept { return search(jobs, job, true); }

bool CountedQueue::remove(const Job& job) noexcept {
  const bool found = search(jobs, job, false);
  size -= found ? 1 : 0;
  return found;
}

bool Backlog::contains(const FutureCore& callable) noexcept {
  constexpr std::size_t short_enough = 256;
  if (newer_.size > short_enough) {
    older_.append(newer_);
  }
  return newer_.contains(callable) || older_.contains(callable);
}

void Backlog::remove(const FutureCore& callable) noexcept {
  if (!newer_.remove(callable)) {
    older_.remove(callable);
  }
}

}  // namespace cofuture::detail
