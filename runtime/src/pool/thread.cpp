#include "pool/thread.hpp"

#include <cofuture/task/detail/future/future_core.hpp>
#include <utility>

#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

constinit thread_local const InsidePool* innermost = nullptr;
constinit thread_local PoolThread* this_pool_thread = nullptr;

}  // namespace

InsidePool::InsidePool(const PoolExecutor& pool) noexcept
    : pool_(&pool), outer_(std::exchange(innermost, this)) {}

InsidePool::~InsidePool() { innermost = outer_; }

bool InsidePool::contains_this_thread(const PoolExecutor& pool) noexcept {
  const InsidePool* mark = innermost;
  while (mark != nullptr && mark->pool_ != &pool) {
    mark = mark->outer_;
  }
  return mark != nullptr;
}

State CallableRunner::run() noexcept {
  FutureCore& callable = *callable_;
  callable.add_internal_ref();  // For current(), and to read the outcome.
  const EnterContext inside(&base_);
  callable.run();
  const State outcome = callable.state();
  {
    const SpinGuard guard(lock_);
    callable_ = nullptr;
  }
  callable.drop_internal_ref();
  return outcome;
}

InternalRef CallableRunner::current() noexcept {
  const SpinGuard guard(lock_);
  if (callable_ != nullptr) {
    callable_->add_internal_ref();
  }
  return InternalRef(callable_);
}

PoolThread* PoolThread::current(const PoolExecutor& pool) noexcept {
  PoolThread* thread = this_pool_thread;
  return thread != nullptr && &thread->pool_ == &pool ? thread : nullptr;
}

void PoolThread::install(PoolThread* thread) noexcept {
  this_pool_thread = thread;
  thread_state().blocking_policy = thread;
}

void PoolThread::will_block(FutureCore* future, Deadline deadline) {
  const bool only_sleeps = future == nullptr && deadline != never;
  counted_as_waiting_ = !only_sleeps && pool_.begin_wait(*this, future, deadline);
}

void PoolThread::did_block() noexcept {
  if (std::exchange(counted_as_waiting_, false)) {
    pool_.end_wait(*this);
  }
}

}  // namespace cofuture::detail
