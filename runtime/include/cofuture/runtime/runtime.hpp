#pragma once

#include <cofuture/io/backend.hpp>
#include <cofuture/runtime/detail/schedule_plan.hpp>
#include <cofuture/runtime/diagnostics.hpp>
#include <cofuture/runtime/runtime_options.hpp>
#include <cofuture/task/detail/time.hpp>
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

/// Waits for `task`, which nobody else will read, and throws its failure. If the caller is
/// interrupted, so is the task, and its end is waited for.
void join_task(FutureCore& task);

template <class F, class... Args>
concept Repeatable = CallableWith<std::decay_t<F>&, std::decay_t<Args>&...>;
}  // namespace detail

/// Workers that run coroutines and their I/O, and a ThreadPool that runs callables. It has
/// Executor's spawn(), submit() and execute(). All its calls may be made from any thread.
class Runtime final : public Executor {
 public:
  /// A bad option is a std::invalid_argument that names it. A forced backend that the kernel
  /// refuses, or a worker that cannot start, is a std::system_error.
  explicit Runtime(RuntimeOptions options = {});

  /// shutdown_now(), and a wait for every body to exit. Inside one of its own tasks, it leaves the
  /// waiting to another thread.
  ~Runtime() override;

  /// Spawns a task, as spawn() takes it, and blocks for its result. If the caller is interrupted,
  /// so is the task, and InterruptedError is thrown once it has ended.
  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto block_on(F&& task, Args&&... args) {
    detail::require_blocking_allowed();
    auto future = spawn(std::forward<F>(task), std::forward<Args>(args)...);
    detail::join_task(detail::FutureAccess::core(future));
    return detail::FutureAccess::core(future).move_out();
  }

  /// Submits `body(args...)` after `delay`. A shutdown before then cancels it.
  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto schedule(detail::Duration auto delay, F&& body, Args&&... args) {
    static_assert(!detail::TaskFactory<F, Args...>,
                  "schedule() takes a plain callable; in a coroutine, co_await sleep_for()");
    FutureTask task(std::forward<F>(body), std::forward<Args>(args)...);
    start_schedule(detail::FutureAccess::core(task), {Repeat::no, detail::saturate(delay), {}});
    return detail::guard<F, Args...>(std::move(task));
  }

  /// Runs `body(args...)` on the pool after `first`, and then every `period`. Runs never overlap;
  /// late ones follow at once. The future ends only by a throw, a cancel or a shutdown, any of
  /// which ends the schedule. A period that is not positive is a std::invalid_argument.
  template <class F, class... Args>
    requires detail::Repeatable<F, Args...>
  auto schedule_at_fixed_rate(detail::Duration auto first, detail::Duration auto period, F&& body,
                              Args&&... args) {
    return repeat({Repeat::at_fixed_rate, detail::saturate(first), detail::saturate(period)},
                  std::forward<F>(body), std::forward<Args>(args)...);
  }

  /// The same, with `gap` between the end of one run and the start of the next.
  template <class F, class... Args>
    requires detail::Repeatable<F, Args...>
  auto schedule_with_fixed_delay(detail::Duration auto first, detail::Duration auto gap, F&& body,
                                 Args&&... args) {
    return repeat({Repeat::with_fixed_delay, detail::saturate(first), detail::saturate(gap)},
                  std::forward<F>(body), std::forward<Args>(args)...);
  }

  /// Rejects submissions from outside, ends schedules, and lets accepted work finish, with what
  /// that submits in turn. It does not block.
  void shutdown() noexcept;

  /// Also cancels what has not started, and interrupts every running body. It does not block.
  void shutdown_now() noexcept;

  bool is_shutdown() const noexcept;

  /// Blocks until, after a shutdown, all work has ended. Returns false when the time is up. From
  /// one of the runtime's own threads it is a std::logic_error.
  bool await_termination(detail::Duration auto timeout) {
    return await_termination_until(detail::deadline_after(timeout));
  }

  /// A future that termination completes, for coroutines elsewhere to await. Cancelling it affects
  /// nothing else.
  FutureTask<> terminated() const;

  /// The backend in use, and why it is that one.
  Backend backend() const noexcept;
  const std::string& backend_reason() const noexcept;

  std::size_t worker_count() const noexcept;

  /// Every live task with its name, its state, what it waits for and its chain of co_awaits.
  /// Identical ones are grouped, the largest group first.
  std::string dump() const;

  /// With `count_names` it also fills RuntimeMetrics::alive_by_name, which visits every task.
  RuntimeMetrics metrics(bool count_names = false) const;

  /// Which task ran on which worker and when, as Chrome trace JSON. Without
  /// RuntimeOptions::timeline_capacity it is a std::logic_error.
  std::string timeline() const;

  /// Runs `job` on a worker. The runtime must not have terminated.
  void post(Job& job) noexcept override;

 private:
  using Repeat = detail::SchedulePlan::Repeat;

  template <class F, class... Args>
    requires detail::Repeatable<F, Args...>
  auto repeat(const detail::SchedulePlan& plan, F&& body, Args&&... args) {
    static_assert(!detail::TaskFactory<F, Args...>,
                  "a schedule takes a plain callable; in a coroutine, use an Interval");
    FutureTask<> task(std::forward<F>(body), std::forward<Args>(args)...);
    start_schedule(detail::FutureAccess::core(task), plan);
    return detail::guard<F, Args...>(std::move(task));
  }

  void start_schedule(detail::FutureCore& task, const detail::SchedulePlan& plan);
  bool await_termination_until(detail::Deadline deadline);

  void accept(detail::FutureCore& callable) override;
  void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record) override;
  std::weak_ptr<Executor> lifetime() override;

  std::shared_ptr<detail::RuntimeCore> core_;
};

}  // namespace cofuture
