// The thread that grows a pool whose queue has stopped moving. It ticks only while jobs are queued.
#include <algorithm>

#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

constexpr std::chrono::milliseconds tick{1};

/// For how many ticks the threads must be stuck, with no job taken meanwhile. A pool that has been
/// getting through many jobs is more likely held up for a moment, by the allocator's lock or a page
/// fault, than stuck.
unsigned patience(std::uint64_t jobs_since_growth) noexcept {
  constexpr std::uint64_t many = 1000;
  return jobs_since_growth < many ? 4 : 20;
}

}  // namespace

void PoolExecutor::call_supervisor() noexcept {
  if (supervisor_ == Supervisor::dormant) {
    supervisor_ = Supervisor::watching;
    supervisor_parker_.unpark();
  } else if (supervisor_ == Supervisor::absent && launch(true)) {
    supervisor_ = Supervisor::watching;
  }
}

void PoolExecutor::supervise(Lock& lock) noexcept {
  constexpr std::chrono::milliseconds long_rest{100};
  std::uint64_t taken_at_growth = jobs_taken_;
  while (supervisor_ == Supervisor::watching) {
    watch(lock, taken_at_growth);
    supervisor_ = Supervisor::dormant;
    rebalance();
    const Deadline since = Clock::now();
    const Deadline expiry = later(since, saturate(options_.keep_alive));
    for (bool woken = true; woken && supervisor_ == Supervisor::dormant && !finished_;) {
      lock.unlock();
      woken = supervisor_parker_.park(expiry);
      lock.lock();
    }
    if (Clock::now() - since > long_rest) {
      taken_at_growth = jobs_taken_;
    }
  }
  supervisor_ = Supervisor::absent;
}

/// Returns, with `brisk_` cleared, when there is nothing to watch.
void PoolExecutor::watch(Lock& lock, std::uint64_t& taken_at_growth) noexcept {
  constexpr std::chrono::microseconds brisk_job{1};
  StallDetector detector;
  bool sampled = false;
  unsigned stuck_ticks = 0;
  do {
    const std::uint64_t taken = jobs_taken_;
    const Deadline start = Clock::now();
    lock.unlock();
    while (supervisor_parker_.park(start + tick)) {
    }
    // Each tick is judged by itself: one look can catch a convoy behind a preempted thread.
    const bool stuck = sampled && detector.all_stuck(Nanoseconds(tick) / 4);
    lock.lock();

    const std::uint64_t moved = jobs_taken_ - taken;
    const std::size_t busy = std::max<std::size_t>(threads_ - idle_threads(), 1);
    const auto brisk_jobs = static_cast<std::uint64_t>((Clock::now() - start) / brisk_job);
    brisk_ = waiting_ == 0 && moved / busy >= brisk_jobs;
    rebalance();
    sampled = moved == 0 && idle_threads() == 0;
    stuck_ticks = sampled ? stuck_ticks + (stuck ? 1 : 0) : 0;
    if (stuck_ticks >= patience(taken - taken_at_growth)) {
      grow();
      taken_at_growth = jobs_taken_;
      stuck_ticks = 0;
      sampled = false;
    } else if (sampled) {
      sample_threads(detector);
    }
  } while (brisk_ || (!backlog_.empty() && threads_ < thread_limit()));
}

void PoolExecutor::sample_threads(StallDetector& detector) const noexcept {
  detector.clear();
  // A submitter that was preempted in the allocator holds up every thread that frees its tasks.
  detector.add(submitter_);
  const PoolThread* thread = members_.front();
  while (thread != nullptr && detector.add(thread->probe)) {
    thread = members_.after(*thread);
  }
}

/// Doubles the threads, as far as the limit allows and there are jobs for them.
void PoolExecutor::grow() noexcept {
  const std::size_t target =
      std::min(thread_limit(), threads_ + std::min(threads_, backlog_.size()));
  while (threads_ < target && add_thread()) {
  }
  announce_room();
}

}  // namespace cofuture::detail
