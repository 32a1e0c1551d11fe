#pragma once

#include <cofuture/runtime/constraints.hpp>
#include <cofuture/runtime/detail/batch.hpp>
#include <cofuture/runtime/thread_pool_options.hpp>
#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <memory>
#include <utility>
#include <vector>

namespace cofuture {
namespace detail {
class PoolExecutor;
}

/// A pool of threads for callables that may block. They start in the order of their submission. The
/// pool also runs coroutines that do no I/O and do not sleep. The queue's capacity does not limit
/// those.
///
/// A task may wait for another task of the same pool. When the pool is at its maximum, the waiting
/// thread runs that task itself, or an extra thread replaces it for as long as the wait lasts.
///
/// The pool's threads get the signal mask, the scheduling and the other inherited settings that the
/// constructing thread has at that time.
///
/// ```cpp
/// int add_in_parallel() {
///   cofuture::ThreadPool pool;
///   cofuture::FutureTask<int> left = pool.submit([] { return 20; });
///   cofuture::FutureTask<int> right = pool.submit([] { return 22; });
///   return left.get() + right.get();
/// }
/// ```
class ThreadPool : public Executor {
 public:
  /// Makes a pool with the default options.
  ThreadPool();

  /// Makes a pool. A bad option is a std::invalid_argument that names it.
  explicit ThreadPool(ThreadPoolOptions options);

  /// Calls shutdown(), and waits for the threads. Inside one of the pool's own tasks it does not
  /// wait: the threads finish the accepted work and then end by themselves. When a task calls
  /// std::exit(), a static pool gets at most a second to finish its work.
  ~ThreadPool() override;

  /// Runs every callable. Once all are done, the returned future yields their futures, in order.
  /// The failure of one callable does not affect the others.
  ///
  /// Cancelling the returned future cancels the callables, and its stopped() waits for their
  /// bodies. If the pool refuses a callable, the others are cancelled and the future fails with
  /// RejectedError. If shutdown_now() cancels or interrupts a callable, the future is cancelled.
  template <constraints::CallableRange R>
  detail::AllResults<R> invoke_all(R&& callables) {
    return invoke_all(std::forward<R>(callables), detail::Nanoseconds::max());
  }

  /// As the other invoke_all(), but after `limit` it cancels the callables that are not done. The
  /// future then yields all the futures, some of them cancelled, once those bodies have stopped.
  template <constraints::CallableRange R>
  detail::AllResults<R> invoke_all(R&& callables, constraints::Duration auto limit) {
    return detail::start_batch<detail::BatchGoal::all_done>(
        batch_target(), std::forward<R>(callables), detail::saturate(limit));
  }

  /// Runs the callables until one succeeds. The returned future yields that value, once the others
  /// have been interrupted and have stopped. If none succeeds, the future has the last failure. An
  /// empty range is a std::invalid_argument. A cancel or a refusal acts as for invoke_all(). A
  /// callable that shutdown_now() has interrupted does not count as a success, whatever it returns.
  template <constraints::CallableRange R>
  detail::AnyResult<R> invoke_any(R&& callables) {
    return detail::start_batch<detail::BatchGoal::first_success>(batch_target(),
                                                                 std::forward<R>(callables));
  }

  /// Rejects submissions from outside. Accepted tasks finish, and may submit more. It does not
  /// block, and may be called from a task.
  void shutdown() noexcept;

  /// Like shutdown(), but also interrupts the running tasks. It cancels the queued tasks, and those
  /// that the pool's own tasks submit later.
  void shutdown_now() noexcept;

  /// Whether shutdown() or shutdown_now() has been called.
  bool is_shutdown() const noexcept;

  /// Returns a future that is done when the pool is shut down, its tasks have ended and its threads
  /// have run their stop hooks. Cancelling it affects nothing else.
  FutureTask<> terminated() const;

  /// Blocks as `terminated().wait_for(timeout)` does. In one of the pool's own tasks, which would
  /// wait for itself, it is a std::logic_error.
  bool await_termination(constraints::Duration auto timeout) const {
    return await_termination_until(detail::deadline_after(timeout));
  }

  /// Reads the pool's counters.
  PoolMetrics metrics() const;

  /// Runs `job` on one of the pool's threads.
  void post(Job& job) noexcept override;

 private:
  void accept(detail::FutureCore& callable) override;
  void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override;
  bool should_yield() noexcept override;

  detail::BatchTarget batch_target() const;
  bool await_termination_until(detail::Deadline deadline) const;

  std::shared_ptr<detail::PoolExecutor> pool_;
};

}  // namespace cofuture
