#include "pool_thread.hpp"

#include <cofuture/task/detail/future_core.hpp>
#include <utility>

#include "pool_executor.hpp"

namespace cofuture::detail {
namespace {

constinit thread_local const PoolVisit* innermost_visit = nullptr;
constinit thread_local PoolThread* this_pool_thread = nullptr;

}  // namespace

PoolVisit::PoolVisit(const PoolExecutor& pool) noexcept
    : pool_(&pool), outer_(std::exchange(innermost_visit, this)) {}

PoolVisit::~PoolVisit() { innermost_visit = outer_; }

bool PoolVisit::is_visiting(const PoolExecutor& pool) noexcept {
  const PoolVisit* visit = innermost_visit;
  while (visit != nullptr && visit->pool_ != &pool) {
    visit = visit->outer_;
  }
  return visit != nullptr;
}

State PoolRun::run() noexcept {
  FutureCore& callable = *callable_;
  callable.add_hold();  // For current(), and to read the outcome.
  const EnterContext inside(&base_);
  callable.run();
  const State outcome = callable.state();
  {
    const SpinGuard guard(lock_);
    callable_ = nullptr;
  }
  callable.drop_hold();
  return outcome;
}

HeldCore PoolRun::current() noexcept {
  const SpinGuard guard(lock_);
  if (callable_ != nullptr) {
    callable_->add_hold();
  }
  return HeldCore(callable_);
}

PoolThread* PoolThread::current(const PoolExecutor& pool) noexcept {
  PoolThread* thread = this_pool_thread;
  return thread != nullptr && &thread->pool_ == &pool ? thread : nullptr;
}

void PoolThread::install(PoolThread* thread) noexcept {
  this_pool_thread = thread;
  thread_state().host = thread;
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
