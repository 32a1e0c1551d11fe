#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/future/callable_core.hpp>
#include <cofuture/task/detail/future/coroutine_core.hpp>
#include <cofuture/task/detail/sched/scheduler.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/job.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

struct ExecutorAccess;

/// Whether a call has arguments for its callable. No default argument can follow those, so only the
/// overloads without them learn their SpawnSite.
template <class... Args>
concept HasArguments = sizeof...(Args) > 0 && (!std::same_as<std::decay_t<Args>, SpawnSite> && ...);

/// A callable that makes a Task from its own copies of `Args`.
template <class F, class... Args>
concept TaskFactory = Body<F, Args...> && IsTask<BodyResult<F, Args...>>;

/// Calls `factory` and awaits its Task. This frame keeps alive a coroutine lambda's captures, and
/// the arguments that its reference parameters refer to.
template <class F, class... Args>
  requires TaskFactory<F, Args...>
Task<AwaitValue<BodyResult<F, Args...>>> call_and_await(F factory, Args... args) {
  InterruptScope& scope = thread_state().context->scope;
  if constexpr (std::invocable<F&, Args...> || std::invocable<F&, Args&...> ||
                std::invocable<F, Args...>) {
    auto task = call_last(scope, factory, args...);
    co_return co_await detail::pass_failure(task);
  } else {
    std::stop_token token = scope.stop_token();
    auto task = call_last(scope, factory, token, args...);
    co_return co_await detail::pass_failure(task);
  }
}

/// Returns the Task for the arguments of spawn().
template <class F, class... Args>
  requires std::is_object_v<std::decay_t<F>>
auto make_task(F&& what, Args&&... args) {
  if constexpr (TaskFactory<F, Args...>) {
    require_callable<std::decay_t<F>>(what);
    return call_and_await<std::decay_t<F>, std::decay_t<Args>...>(std::forward<F>(what),
                                                                  std::forward<Args>(args)...);
  } else if constexpr (Awaitable<F> && sizeof...(Args) == 0) {
    return detail::as_task(std::forward<F>(what));
  } else {
    static_assert(TaskFactory<F, Args...>,
                  "spawn() takes a Task, or a coroutine function and its arguments; "
                  "for a plain callable, write submit(fn, args...)");
    return Task<>();
  }
}

}  // namespace detail

/// Something that runs tasks. Runtime and ThreadPool are executors. To make an executor of a GUI
/// loop or an existing pool, derive from this class and implement post(). An executor must outlive
/// the tasks that it runs.
///
/// ```cpp
/// void call_on_gui_thread(std::function<void()> call);  // From your GUI library.
///
/// class GuiExecutor final : public cofuture::Executor {
///  public:
///   void post(cofuture::Job& job) noexcept override {
///     call_on_gui_thread([&job] { job.run(); });
///   }
/// };
/// ```
class Executor : public detail::Scheduler {
 public:
  Executor();
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  virtual ~Executor();

  /// Arranges for `job.run()` to be called exactly once, and not from inside this call. Any thread
  /// may call post(). Once the job can run, the executor may be destroyed, so notify a queue's
  /// condition variable under its lock.
  void post(Job& job) noexcept override = 0;

  /// Whether a coroutine that has run through many awaits without waiting should now be posted
  /// again, so that other jobs can run. It is called on the thread that runs the coroutine. The
  /// default is true; override it to return false while your queue is empty, which saves a post().
  bool should_yield() noexcept override { return true; }

  /// Starts a coroutine here. Throws RejectedError if the executor refuses it.
  template <constraints::FutureValue T>
  FutureTask<T> spawn(Task<T>&& task, detail::SpawnSite where = {__builtin_source_location()}) {
    auto* core = new detail::CoroutineCore<T>(detail::consume(task));
    core->set_spawn_site(where);
    auto future = detail::FutureAccess::adopt<T>(*core);
    start(*core, &core->record());
    return future;
  }

  /// Spawns `coroutine()`, and keeps the callable alive while it runs.
  /// It also takes any other awaitable, such as `when_all(a, b)`. A named Task is consumed, as
  /// by co_await.
  template <class F>
    requires(!constraints::IsTask<F> || std::is_lvalue_reference_v<F>)
  auto spawn(F&& coroutine, detail::SpawnSite where = {__builtin_source_location()}) {
    return detail::warn_if_temporary<F>(
        spawn(detail::make_task(std::forward<F>(coroutine)), where));
  }

  /// Spawns `coroutine(args...)`, on its own copies of them. Dumps cannot say where this was
  /// called.
  template <class F, class... Args>
    requires detail::HasArguments<Args...>
  auto spawn(F&& coroutine, Args&&... args) {
    return detail::warn_if_temporary<F, Args...>(
        spawn(detail::make_task(std::forward<F>(coroutine), std::forward<Args>(args)...),
              detail::SpawnSite()));
  }

  /// Runs `body(args...)`, or `body(std::stop_token, args...)`, here, on its own copies of them.
  /// Throws RejectedError if the executor refuses it.
  template <class F, class... Args>
    requires detail::HasArguments<Args...>
  auto submit(F&& body, Args&&... args) {
    return submit_at({}, std::forward<F>(body), std::forward<Args>(args)...);
  }

  /// As the other submit(), with no arguments. Dumps can then say where this was called.
  template <class F>
    requires std::is_object_v<std::decay_t<F>>
  auto submit(F&& body, detail::SpawnSite where = {__builtin_source_location()}) {
    return submit_at(where, std::forward<F>(body));
  }

  /// Runs a FutureTask that you built from a callable; any other FutureTask is a
  /// std::invalid_argument. After a RejectedError the task is still pending, and can go to another
  /// executor.
  template <constraints::FutureValue T>
  void execute(const FutureTask<T>& task) {
    execute(detail::FutureAccess::core(task));
  }

 private:
  friend detail::ExecutorAccess;

  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto submit_at(detail::SpawnSite where, F&& body, Args&&... args) {
    constexpr bool is_coroutine = constraints::IsTask<F> || detail::TaskFactory<F, Args...>;
    static_assert(!is_coroutine, "submit() takes a plain callable; for a coroutine, write spawn()");
    static_assert(is_coroutine || constraints::Body<F, Args...>,
                  "submit(fn, args...) cannot call fn with these arguments");
    if constexpr (!is_coroutine && constraints::Body<F, Args...>) {
      using T = detail::BodyResult<F, Args...>;
      auto* core = new detail::CallableCore<T, std::decay_t<F>, std::decay_t<Args>...>(
          detail::Origin::submit, std::forward<F>(body), std::forward<Args>(args)...);
      core->set_spawn_site(where);
      auto future = detail::FutureAccess::adopt<T>(*core);
      start(*core, nullptr);
      return detail::warn_if_temporary<F, Args...>(std::move(future));
    }
  }

  Executor* as_executor() noexcept final { return this; }

  // The library's own executors override these. Each accept() either throws, or takes over the
  // core's internal reference. The executor gives that reference up by running the core as a Job,
  // or by cancelling the core and dropping the reference.
  virtual void accept(detail::FutureCore& callable);
  virtual void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record);

  /// As accept(), for a callable that makes a blocking system call on behalf of a live task. It is
  /// part of that task, so no limit of a queue refuses it, and only that task cancels it.
  virtual void accept_system_call(detail::FutureCore& callable);

  /// Returns a pointer that expires when then() may no longer submit here.
  virtual std::weak_ptr<Executor> lifetime();

  /// As post(), for a job that belongs to no task. Returns false, and keeps nothing, if the
  /// executor has terminated.
  virtual bool post_unless_terminated(Job& job) noexcept;

  /// Submits a callable, or with `record` a coroutine. If the executor refuses, this undoes the
  /// submission and rethrows.
  void start(detail::FutureCore& core, detail::SpawnRecord* record) {
    try {
      if (record != nullptr) {
        accept(core, *record);
      } else {
        accept(core);
      }
    } catch (...) {
      take_back(core);
      throw;
    }
  }

  static void take_back(detail::FutureCore& refused) noexcept;
  void execute(detail::FutureCore& core);

  std::shared_ptr<Executor> self_;  // Owns nothing. lifetime() gives out weak copies of it.
};

namespace detail {

/// Gives the library access to the private members of Executor.
struct ExecutorAccess {
  /// Submits a core that has an internal reference for the executor. If that throws, the reference
  /// is dropped.
  static void start(Executor& executor, FutureCore& core, SpawnRecord* record = nullptr) {
    executor.start(core, record);
  }

  /// Submits a new FutureTask's core through Executor::accept_system_call().
  static void start_system_call(Executor& executor, FutureCore& core);

  // These two are for an executor that passes work on to another executor.
  static void accept(Executor& executor, FutureCore& core) { executor.accept(core); }
  static void accept(Executor& executor, FutureCore& core, SpawnRecord& record) {
    executor.accept(core, record);
  }

  static std::weak_ptr<Executor> lifetime(Executor& executor) { return executor.lifetime(); }

  static bool post_unless_terminated(Executor& executor, Job& job) noexcept {
    return executor.post_unless_terminated(job);
  }
};

/// Returns the executor whose tasks run on whichever thread starts or wakes them, as callbacks do.
Executor& inline_executor();

[[noreturn]] void throw_no_home(const char* call);

/// Returns the home executor of the calling task. Throws std::logic_error, naming `call`, if there
/// is none.
inline Executor& home_executor(const char* call) {
  const Context* context = thread_state().context;
  if (context == nullptr || context->home == nullptr) [[unlikely]] {
    throw_no_home(call);
  }
  return *context->home;
}

}  // namespace detail

/// Calls Executor::spawn() on the calling task's runtime. Outside a task it is a std::logic_error.
///
/// ```cpp
/// cofuture::Task<int> count_rows();
///
/// cofuture::Task<int> count_twice() {
///   cofuture::FutureTask<int> other = cofuture::spawn(count_rows());  // It starts now.
///   const int mine = co_await count_rows();
///   co_return mine + co_await other;
/// }
/// ```
template <class F>
  requires std::is_object_v<std::decay_t<F>>
auto spawn(F&& task, detail::SpawnSite where = {__builtin_source_location()}) {
  return detail::home_executor("spawn").spawn(std::forward<F>(task), where);
}

/// As the other spawn(), with arguments.
template <class F, class... Args>
  requires detail::HasArguments<Args...>
auto spawn(F&& task, Args&&... args) {
  return detail::home_executor("spawn").spawn(std::forward<F>(task), std::forward<Args>(args)...);
}

/// Calls Executor::submit() on the calling task's runtime. Outside a task it is a std::logic_error.
///
/// ```cpp
/// int blocking_query(int id);
///
/// cofuture::Task<int> look_up(int id) { co_return co_await cofuture::submit(blocking_query, id); }
/// ```
template <class F>
  requires std::is_object_v<std::decay_t<F>>
auto submit(F&& body, detail::SpawnSite where = {__builtin_source_location()}) {
  return detail::home_executor("submit").submit(std::forward<F>(body), where);
}

/// As the other submit(), with arguments.
template <class F, class... Args>
  requires detail::HasArguments<Args...>
auto submit(F&& body, Args&&... args) {
  return detail::home_executor("submit").submit(std::forward<F>(body), std::forward<Args>(args)...);
}

}  // namespace cofuture
