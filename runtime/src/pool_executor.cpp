// A pool's creation, its shutdown, and what it tells about itself.
#include "pool_executor.hpp"

#include <algorithm>
#include <cofuture/task/errors.hpp>
#include <utility>

#include "cpu_limit.hpp"

namespace cofuture::detail {
namespace {

constexpr std::size_t default_max_threads = 512;

void validate(const ThreadPoolOptions& options) {
  // Linux has no more thread ids than this. It also catches a negative count.
  constexpr std::size_t most_threads = std::size_t{1} << 22U;
  const std::size_t core = options.core_threads.value_or(0);
  const std::size_t max = options.max_threads.value_or(most_threads);
  if (core > most_threads) {
    throw_invalid_argument("core_threads is more than the system can have");
  }
  if (max == 0 || max > most_threads) {
    throw_invalid_argument("max_threads must be at least 1, and no more than the system can have");
  }
  if (max < core) {
    throw_invalid_argument("max_threads is less than core_threads");
  }
  if (!(options.keep_alive.count() >= 0)) {
    throw_invalid_argument("keep_alive must be zero or more");
  }
  if (options.on_full > OnFull::discard_oldest) {
    throw_invalid_argument("on_full is not one of the OnFull policies");
  }
}

}  // namespace

std::shared_ptr<PoolExecutor> PoolExecutor::create(ThreadPoolOptions options, Executor* home,
                                                   std::function<void()> on_idle) {
  validate(options);
  return std::shared_ptr<PoolExecutor>(
      new PoolExecutor(std::move(options), home, std::move(on_idle)));
}

PoolExecutor::PoolExecutor(ThreadPoolOptions options, Executor* home, std::function<void()> on_idle)
    : options_(std::move(options)),
      max_threads_(options_.max_threads.value_or(
          std::max(default_max_threads, options_.core_threads.value_or(0)))),
      core_threads_(options_.core_threads ? *options_.core_threads
                                          : std::min(max_threads_, available_cpus())),
      home_(home != nullptr ? home : this),
      on_idle_(std::move(on_idle)) {}

// Without a join(), the last thread to end is the last owner, or has nothing left to do.
PoolExecutor::~PoolExecutor() {
  if (last_ended_.joinable()) {
    last_ended_.detach();
  }
}

void PoolExecutor::close_to_outsiders() noexcept { advance(Phase::running); }

void PoolExecutor::advance(Phase phase) noexcept {
  const auto self = shared_from_this();  // A task that is cancelled here may drop the pool.
  Lock lock(mutex_);
  if (closed_ && phase <= phase_) {
    return;
  }
  closed_ = true;
  phase_ = phase;
  idle_reported_ = false;
  drain_inbox();
  announce_room();
  if (phase == Phase::aborting) {
    abort_tasks(lock);
  }
  notice_idle(lock);
}

void PoolExecutor::abort_tasks(Lock& lock) noexcept {
  const PoolVisit visit(*this);
  JobBatch queued;
  while (backlog_.callables() > 0) {
    queued.push(dequeue());
  }
  ++running_;

  // No callable starts any more, so one turn of the list meets all that do not end first.
  std::size_t left = 0;
  for (const PoolRun* run = runs_.front(); run != nullptr; run = runs_.after(*run)) {
    ++left;
  }
  for (; left > 0 && !runs_.empty(); --left) {
    PoolRun& run = *runs_.pop_front();
    runs_.push_back(run);
    if (HeldCore callable = run.current()) {
      lock.unlock();
      callable->shut_down();
      callable.reset();
      lock.lock();
    }
  }

  lock.unlock();
  coroutines_.advance(Phase::aborting);
  const std::size_t cancelled = queued.size;
  while (queued.size > 0) {
    const HeldCore callable(&static_cast<FutureCore&>(*queued.pop()));
    callable->shut_down();
  }
  lock.lock();
  counts_.cancelled += cancelled;
  --running_;
}

bool PoolExecutor::is_idle() noexcept {
  if (running_ > 0) {
    return false;
  }
  drain_inbox();
  return backlog_.empty() && coroutines_.counts().alive() == 0;
}

/// Returns true if it may have released the lock.
bool PoolExecutor::notice_idle(Lock& lock) noexcept {
  if (!closed_ || idle_reported_ || !is_idle()) {
    return false;
  }
  idle_reported_ = true;
  if (phase_ != Phase::running) {
    finished_ = true;
    while (sleeping_ > 0) {
      wake_sleeper();
    }
    supervisor_parker_.unpark();
  }
  if (on_idle_) {
    const PoolVisit visit(*this);
    ++reporting_;
    lock.unlock();
    on_idle_();
    lock.lock();
    --reporting_;
  }
  notice_end(lock);
  return true;
}

void PoolExecutor::notice_end(Lock& lock) noexcept {
  if (has_ended()) {
    all_ended_.notify_all();
    lock.unlock();
    terminated_.set_value();  // NOLINT(bugprone-exception-escape): it is never moved from.
    lock.lock();
  }
}

void PoolExecutor::join() noexcept {
  if (runs_here()) {
    return;
  }
  Lock lock(mutex_);
  all_ended_.wait(lock, [this] { return has_ended(); });
  // A thread-local's destructor may be the caller.
  if (last_ended_.joinable() && last_ended_.get_id() != std::this_thread::get_id()) {
    std::thread last = std::move(last_ended_);
    lock.unlock();
    last.join();
  }
}

bool PoolExecutor::runs_here() const noexcept { return PoolVisit::is_visiting(*this); }

bool PoolExecutor::is_shutdown() const noexcept {
  const Lock lock(mutex_);
  return closed_;
}

bool PoolExecutor::idle() noexcept {
  const Lock lock(mutex_);
  return is_idle();
}

PoolMetrics PoolExecutor::metrics() {
  const Lock lock(mutex_);
  drain_inbox();
  const TaskCounts spawned = coroutines_.counts();
  return {.threads = threads_,
          .idle_threads = idle_threads(),
          .queued = backlog_.size(),
          .submitted = counts_.accepted + spawned.accepted + rejected_,
          .succeeded = counts_.succeeded + spawned.succeeded,
          .failed = counts_.failed + spawned.failed,
          .cancelled = counts_.cancelled + spawned.cancelled,
          .rejected = rejected_};
}

void PoolExecutor::snapshot(std::vector<HeldCore>& tasks) {
  coroutines_.snapshot(tasks);
  const Lock lock(mutex_);
  for (PoolRun* run = runs_.front(); run != nullptr; run = runs_.after(*run)) {
    // The slot comes first, so that a failure to allocate drops no hold under the mutex.
    HeldCore& slot = tasks.emplace_back();
    slot = run->current();
    if (slot == nullptr) {
      tasks.pop_back();
    }
  }
}

}  // namespace cofuture::detail
