#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/clock.hpp>
#include <utility>

#include "pool/executor.hpp"

namespace cofuture {

ThreadPool::ThreadPool() : ThreadPool(ThreadPoolOptions()) {}

ThreadPool::ThreadPool(ThreadPoolOptions options)
    : pool_(detail::PoolExecutor::create(std::move(options))) {}

ThreadPool::~ThreadPool() { pool_->release(); }

void ThreadPool::shutdown() noexcept { pool_->advance(detail::Phase::draining); }

void ThreadPool::shutdown_now() noexcept { pool_->advance(detail::Phase::aborting); }

bool ThreadPool::is_shutdown() const noexcept { return pool_->is_shutdown(); }

// Each caller gets a new future, so that cancelling it affects no other caller.
FutureTask<> ThreadPool::terminated() const { return pool_->terminated().stopped(); }

bool ThreadPool::await_termination_until(detail::Deadline deadline) const {
  const FutureTask<> end = pool_->terminated();
  if (!end.is_done() && pool_->runs_here()) {
    detail::throw_logic_error(
        "await_termination() was called from one of the pool's own tasks, which it would wait for");
  }
  return end.wait_until(deadline);
}

detail::BatchTarget ThreadPool::batch_target() const { return {*pool_, *pool_}; }

PoolMetrics ThreadPool::metrics() const { return pool_->metrics(); }

void ThreadPool::post(Job& job) noexcept { pool_->post(job); }

void ThreadPool::accept(detail::FutureCore& callable) {
  detail::ExecutorAccess::accept(*pool_, callable);
}

void ThreadPool::accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) {
  detail::ExecutorAccess::accept(*pool_, coroutine, record);
}

std::weak_ptr<Executor> ThreadPool::lifetime() { return pool_; }

bool ThreadPool::should_yield() noexcept { return pool_->should_yield(); }

}  // namespace cofuture
