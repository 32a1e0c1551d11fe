#pragma once

#include <cofuture/runtime/detail/batch.hpp>
#include <cofuture/runtime/thread_pool_options.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <memory>
#include <utility>
#include <vector>

namespace cofuture {
namespace detail {
class PoolExecutor;
}

/// Threads for callables that may block, served in the order of their submission. It also runs
/// coroutines that do no I/O, which the queue's capacity does not limit.
///
/// A task may wait for another on the same pool. When the pool is at its maximum, the waiting
/// thread runs that task itself, or an extra thread stands in for as long as the wait lasts.
class ThreadPool : public Executor {
 public:
  ThreadPool();
  explicit ThreadPool(ThreadPoolOptions options);

  /// shutdown(), and a wait for the threads. Inside one of the pool's own tasks it does not wait:
  /// the threads finish the accepted work and then end by themselves.
  ~ThreadPool() override;

  /// Runs every callable. The future yields their futures, in order, once all are done; the failure
  /// of one does not affect the others.
  ///
  /// Cancelling it cancels them, and its stopped() waits for their bodies. If the pool refuses one,
  /// the others are cancelled and it fails with RejectedError.
  template <detail::CallableRange R>
  auto invoke_all(R&& callables)
      -> detail::Guarded<FutureTask<std::vector<FutureTask<detail::MemberValue<R>>>>, R> {
    return detail::start_batch<detail::BatchGoal::all_done>(*this, std::forward<R>(callables));
  }

  /// Yields the value of the first callable to succeed, once the others have been interrupted and
  /// have stopped. If none succeeds, it has the last failure. An empty range is a
  /// std::invalid_argument. A cancel or a refusal acts as for invoke_all().
  template <detail::CallableRange R>
  auto invoke_any(R&& callables) -> detail::Guarded<FutureTask<detail::MemberValue<R>>, R> {
    return detail::start_batch<detail::BatchGoal::first_success>(*this, std::forward<R>(callables));
  }

  /// Rejects submissions from outside. Accepted tasks finish, and may submit more. It does not
  /// block, and may be called from a task.
  void shutdown() noexcept;

  /// As shutdown(), but also cancels what is queued or submitted by tasks later, and interrupts
  /// what is running.
  void shutdown_now() noexcept;

  bool is_shutdown() const noexcept;

  /// Done when the pool is shut down, its tasks have ended and its threads have run their stop
  /// hooks. Cancelling it affects nothing else.
  FutureTask<> terminated() const;

  /// Blocks as `terminated().wait_for(timeout)` does. In one of the pool's own tasks, which would
  /// wait for itself, it is a std::logic_error.
  bool await_termination(detail::Duration auto timeout) const {
    return await_termination_until(detail::deadline_after(timeout));
  }

  PoolMetrics metrics() const;

  void post(Job& job) noexcept override;

 private:
  void accept(detail::FutureCore& callable) override;
  void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override;
  bool should_yield() noexcept override;

  bool await_termination_until(detail::Deadline deadline) const;

  std::shared_ptr<detail::PoolExecutor> pool_;
};

}  // namespace cofuture
