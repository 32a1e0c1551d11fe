#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/runtime/constraints.hpp>
#include <cofuture/runtime/detail/batch.hpp>
#include <cofuture/runtime/detail/schedule_plan.hpp>
#include <cofuture/runtime/diagnostics.hpp>
#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/future_task.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {
class RuntimeCore;

/// Throws std::logic_error on a worker.
void require_blocking_allowed();

/// Blocks until `task` is done, and throws its failure. Nobody else reads the task's result. If the
/// caller is interrupted, this interrupts the task too, and waits for its end.
void join_task(FutureCore& task);
}  // namespace detail

/// Runs coroutines and their I/O on worker threads, and callables on a thread pool. It has
/// Executor's spawn(), submit() and execute(). Any thread may call any of its functions.
///
/// ```cpp
/// cofuture::Task<int> answer() {
///   co_await cofuture::sleep_for(10ms);                      // Waits on a worker.
///   co_return co_await cofuture::submit([] { return 42; });  // Runs on the pool.
/// }
///
/// int run_answer() {
///   cofuture::Runtime runtime;
///   return runtime.block_on(answer());
/// }
/// ```
class Runtime final : public Executor {
 public:
  /// Starts the workers. A bad option is a std::invalid_argument that names it. If the kernel
  /// refuses a forced backend, or a worker cannot start, it throws std::system_error.
  explicit Runtime(RuntimeOptions options = {});

  /// Calls shutdown_now(), and waits for every body to exit. Inside one of the runtime's own tasks,
  /// it leaves the waiting to another thread.
  ~Runtime() override;

  /// Spawns a task, with the arguments of spawn(), and blocks for its result. If the caller is
  /// interrupted, so is the task, and InterruptedError is thrown once the task has ended.
  template <class F>
    requires std::is_object_v<std::decay_t<F>>
  auto block_on(F&& task, detail::SpawnSite where = {__builtin_source_location()}) {
    detail::require_blocking_allowed();
    auto future = spawn(std::forward<F>(task), where);
    detail::join_task(detail::FutureAccess::core(future));
    return detail::FutureAccess::core(future).move_out();
  }

  /// As the other block_on(), with arguments.
  template <class F, class... Args>
    requires detail::HasArguments<Args...>
  auto block_on(F&& task, Args&&... args) {
    return block_on(detail::make_task(std::forward<F>(task), std::forward<Args>(args)...),
                    detail::SpawnSite());
  }

  /// As ThreadPool::invoke_all(), on the pool.
  template <constraints::CallableRange R>
  detail::AllResults<R> invoke_all(R&& callables) {
    return invoke_all(std::forward<R>(callables), detail::Nanoseconds::max());
  }

  /// As ThreadPool::invoke_all() with a limit.
  template <constraints::CallableRange R>
  detail::AllResults<R> invoke_all(R&& callables, constraints::Duration auto limit) {
    return detail::start_batch<detail::BatchGoal::all_done>(
        batch_target(), std::forward<R>(callables), detail::saturate(limit));
  }

  /// As ThreadPool::invoke_any().
  template <constraints::CallableRange R>
  detail::AnyResult<R> invoke_any(R&& callables) {
    return detail::start_batch<detail::BatchGoal::first_success>(batch_target(),
                                                                 std::forward<R>(callables));
  }

  /// Submits `body(args...)` after `delay`. A shutdown before then cancels it.
  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto schedule(constraints::Duration auto delay, F&& body, Args&&... args) {
    static_assert(!detail::TaskFactory<F, Args...>,
                  "schedule() takes a plain callable; in a coroutine, co_await sleep_for()");
    FutureTask task(std::forward<F>(body), std::forward<Args>(args)...);
    start_schedule(detail::FutureAccess::core(task), {Repeat::no, detail::saturate(delay), {}});
    return detail::warn_if_temporary<F, Args...>(std::move(task));
  }

  /// Runs `body(args...)` on the pool after `first`, and then every `period`. Runs never overlap: a
  /// late run starts as soon as the previous run ends. The schedule and its future end only when
  /// the body throws, by a cancel or by a shutdown. A period that is not positive is a
  /// std::invalid_argument.
  template <class F, class... Args>
    requires constraints::Repeatable<F, Args...>
  auto schedule_at_fixed_rate(constraints::Duration auto first, constraints::Duration auto period,
                              F&& body, Args&&... args) {
    return repeat({Repeat::at_fixed_rate, detail::saturate(first), detail::saturate(period)},
                  std::forward<F>(body), std::forward<Args>(args)...);
  }

  /// Like schedule_at_fixed_rate(), but with `gap` between the end of one run and the start of the
  /// next.
  template <class F, class... Args>
    requires constraints::Repeatable<F, Args...>
  auto schedule_with_fixed_delay(constraints::Duration auto first, constraints::Duration auto gap,
                                 F&& body, Args&&... args) {
    return repeat({Repeat::with_fixed_delay, detail::saturate(first), detail::saturate(gap)},
                  std::forward<F>(body), std::forward<Args>(args)...);
  }

  /// Rejects submissions from outside, and ends the schedules. Accepted tasks finish, and may
  /// submit more. It does not block.
  void shutdown() noexcept;

  /// Like shutdown(), but also cancels the tasks that have not started, and interrupts every
  /// running body. It does not block.
  void shutdown_now() noexcept;

  /// Whether shutdown() or shutdown_now() has been called.
  bool is_shutdown() const noexcept;

  /// Blocks until the runtime is shut down and all its work has ended. Returns false if `timeout`
  /// passes first. On one of the runtime's own threads it is a std::logic_error.
  bool await_termination(constraints::Duration auto timeout) {
    return await_termination_until(detail::deadline_after(timeout));
  }

  /// Returns a future that is done when the runtime has terminated. A coroutine on another executor
  /// can await it. Cancelling it affects nothing else.
  FutureTask<> terminated() const;

  /// The backend in use.
  Backend backend() const noexcept;

  /// Says why that backend was chosen.
  const std::string& backend_reason() const noexcept;

  /// How many workers the runtime has.
  std::size_t worker_count() const noexcept;

  /// Lists every live task with its name, its state, what it waits for and its chain of co_awaits.
  /// Identical tasks are grouped, and the largest group comes first.
  std::string dump() const;

  /// Reads the runtime's counters. With `count_names` it also fills RuntimeMetrics::alive_by_name,
  /// for which it visits every task.
  RuntimeMetrics metrics(bool count_names = false) const;

  /// Which task ran on which worker and when, as Chrome trace JSON. Without
  /// RuntimeOptions::timeline_capacity it is a std::logic_error.
  std::string timeline() const;

  /// Runs `job` on a worker. The runtime must not have terminated.
  void post(Job& job) noexcept override;

 private:
  using Repeat = detail::SchedulePlan::Repeat;

  template <class F, class... Args>
    requires constraints::Repeatable<F, Args...>
  auto repeat(const detail::SchedulePlan& plan, F&& body, Args&&... args) {
    static_assert(!detail::TaskFactory<F, Args...>,
                  "a schedule takes a plain callable; in a coroutine, use an Interval");
    FutureTask<> task(std::forward<F>(body), std::forward<Args>(args)...);
    start_schedule(detail::FutureAccess::core(task), plan);
    return detail::warn_if_temporary<F, Args...>(std::move(task));
  }

  detail::BatchTarget batch_target() const noexcept;
  void start_schedule(detail::FutureCore& task, const detail::SchedulePlan& plan);
  bool await_termination_until(detail::Deadline deadline);

  void accept(detail::FutureCore& callable) override;
  void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override;

  std::shared_ptr<detail::RuntimeCore> core_;
};

}  // namespace cofuture
