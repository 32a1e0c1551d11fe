// Seeing to it that some thread takes the next job: rules 1 to 4 of pool_executor.hpp.
#include <algorithm>
#include <cofuture/task/detail/thread.hpp>
#include <exception>
#include <string>
#include <utility>

#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

std::string thread_name(const std::string& pool, const std::string& suffix) {
  constexpr std::size_t longest = 15;
  return pool.substr(0, longest - std::min(longest, suffix.size())) + suffix;
}

}  // namespace

bool PoolExecutor::below_core() const noexcept {
  return threads_ < std::max<std::size_t>(core_threads_, 1) + allowance();
}

bool PoolExecutor::needs_no_decision() const noexcept {
  if (searchers() > 0 || (brisk_ && threads_ > sleeping_)) {
    return true;
  }
  return sleeping_ == 0 && !below_core() &&
         (supervisor_ == Supervisor::watching || threads_ >= thread_limit());
}

/// Makes the backlog the whole queue, for as long as the mutex is held.
void PoolExecutor::close_inbox() noexcept { counts_.accepted += inbox_.drain(backlog_, false, 0); }

void PoolExecutor::drain_inbox() noexcept {
  // While threads wait, each new callable must be compared with what they wait for.
  const std::size_t capacity = closed_ || waiting_ > 0 ? 0 : options_.queue_capacity;
  const std::size_t count = inbox_.drain(backlog_, needs_no_decision(), capacity);
  if (count > 0) {
    counts_.accepted += count;
    last_batch_ = count;
  }
}

void PoolExecutor::rebalance() noexcept {
  if (threads_ > thread_limit() && sleeping_ > 0 && searchers() == 0) {
    wake_sleeper();  // So that it ends.
  }
  drain_inbox();
  if (backlog_.empty() || needs_no_decision()) {
    return;
  }
  if (sleeping_ > 0) {
    // If helpers are woken again and again, the supervisor may find that they are not worth it.
    constexpr unsigned wakes_per_check = 16;
    if (threads_ > sleeping_ && ++helpers_woken_ % wakes_per_check == 0) {
      call_supervisor();
    }
    wake_sleeper();
  } else if (!below_core() || !add_thread()) {
    call_supervisor();
  }
  drain_inbox();
}

void PoolExecutor::wake_sleeper() noexcept {
  --sleeping_;
  ++waking_;
  sleepers_.pop_front()->parker.unpark();
}

bool PoolExecutor::add_thread() noexcept {
  if (!launch(false)) {
    return false;
  }
  ++threads_;
  ++waking_;
  return true;
}

// The new thread begins by taking the mutex, so it sees its handle stored and itself counted.
bool PoolExecutor::launch(bool supervisor) noexcept {
  constexpr std::chrono::milliseconds pause_after_failure{10};
  if (threads_ > 0 && Clock::now() < next_start_) {
    return false;
  }
  try {
    std::list<std::thread> handle(1);
    auto body = [pool = shared_from_this(), self = handle.begin(), supervisor] {
      const PoolVisit visit(*pool);
      Lock lock(pool->mutex_);
      if (supervisor) {
        pool->supervise(lock);
      } else {
        pool->serve(lock);
      }
      pool->end_thread(lock, self);
    };
    // The supervisor keeps its creator's signal mask, since the threads that it starts inherit it.
    const std::string suffix = supervisor ? "-s" : "-" + std::to_string(threads_started_ + 1);
    handle.front() = start_thread(thread_name(options_.name, suffix), std::move(body));
    alive_.splice(alive_.end(), handle);
    threads_started_ += supervisor ? 0 : 1;
    next_start_ = Deadline();
    return true;
  } catch (const std::exception&) {
    next_start_ = Clock::now() + pause_after_failure;
    return false;
  }
}

void PoolExecutor::end_thread(Lock& lock, std::list<std::thread>::iterator self) noexcept {
  std::thread previous = std::exchange(last_ended_, std::move(*self));
  alive_.erase(self);
  notice_end(lock);
  lock.unlock();
  if (previous.joinable()) {
    previous.join();
  }
}

}  // namespace cofuture::detail
