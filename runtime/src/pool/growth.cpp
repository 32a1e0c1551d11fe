#include "pool/growth.hpp"

#include <algorithm>

namespace cofuture::detail {
namespace {

/// For how many ticks threads must be blocked before the pool grows.
constexpr unsigned usual_delay_ticks = 4;

/// The longer delay that applies for `cautious_ticks` after short jobs. Threads that get through
/// many jobs are more likely delayed by a lock or a page fault than blocked by what their jobs do.
constexpr unsigned cautious_delay_ticks = 20;
constexpr unsigned cautious_ticks = 50;
constexpr std::chrono::microseconds short_job{50};

/// For this long, a thread that lacks a CPU is assumed to own a lock that the others wait for.
constexpr unsigned longest_preemption_ticks = 100;

/// Jobs that compute for this long without an end may be spinning until a queued job has run.
constexpr unsigned spinning_ticks = 1000;

/// Scales the sample up to all the busy threads.
std::size_t blocked_threads(const PoolTick& tick) noexcept {
  return tick.busy_threads * tick.sample.blocked / tick.sample.threads;
}

}  // namespace

// Adds a thread for each blocked thread, once they have been blocked for long enough. If the
// threads compute and no job leaves the queue for `spinning_ticks`, it doubles them.
std::size_t GrowthPolicy::threads_to_add(const PoolTick& tick) noexcept {
  const auto short_jobs = static_cast<std::uint64_t>(tick.length / short_job);
  const bool jobs_are_short =
      tick.jobs_taken > short_jobs * std::max<std::size_t>(tick.busy_threads, 1);
  cautious_ticks_left_ = jobs_are_short ? cautious_ticks : std::max(cautious_ticks_left_, 1U) - 1;
  ticks_without_progress_ = tick.jobs_taken == 0 ? ticks_without_progress_ + 1 : 0;

  const bool lacks_cpu = tick.submitter_lacks_cpu || tick.sample.lacking_cpu > 0;
  const bool may_be_preempted =
      lacks_cpu && tick.jobs_taken == 0 && ticks_without_progress_ < longest_preemption_ticks;
  if (tick.sample.threads == 0 || may_be_preempted) {
    return 0;
  }
  if (threads_are_blocked(tick, jobs_are_short)) {
    ++blocked_ticks_;
  } else {
    blocked_ticks_ = jobs_are_short ? 0 : std::max(blocked_ticks_, 1U) - 1;
  }
  if (blocked_ticks_ >= (cautious_ticks_left_ > 0 ? cautious_delay_ticks : usual_delay_ticks)) {
    blocked_ticks_ = 0;
    return blocked_threads(tick);
  }
  if (ticks_without_progress_ >= spinning_ticks && !lacks_cpu) {
    ticks_without_progress_ = 0;
    return tick.busy_threads;
  }
  return 0;
}

bool GrowthPolicy::threads_are_blocked(const PoolTick& tick, bool jobs_are_short) const noexcept {
  const ThreadTally& sample = tick.sample;
  if (jobs_are_short) {
    return sample.blocked == sample.threads;  // If only some are, they contend for a lock.
  }
  const bool too_few_can_run = tick.busy_threads - blocked_threads(tick) < core_threads_;
  return 2 * sample.blocked >= sample.threads || (sample.blocked > 0 && too_few_can_run);
}

}  // namespace cofuture::detail
