#include "pool_queue.hpp"

namespace cofuture::detail {
namespace {

/// Finds `wanted`, and unless `keep` unlinks it. The other jobs stay in their order.
bool search(JobBatch& jobs, const Job& wanted, bool keep) noexcept {
  JobBatch passed;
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

bool Backlog::contains(const FutureCore& callable) noexcept {
  constexpr std::size_t short_enough = 256;
  if (newer_.size > short_enough) {
    older_.append(newer_);
  }
  return search(newer_, callable, true) || search(older_, callable, true);
}

void Backlog::remove(const FutureCore& callable) noexcept {
  if (!search(newer_, callable, false)) {
    search(older_, callable, false);
  }
}

}  // namespace cofuture::detail
