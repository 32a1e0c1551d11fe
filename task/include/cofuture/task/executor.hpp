#pragma once

#include <cofuture/task/detail/callable_core.hpp>
#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/coroutine_core.hpp>
#include <cofuture/task/detail/scheduler.hpp>
#include <cofuture/task/future_task.hpp>
#include <cofuture/task/job.hpp>
#include <cofuture/task/task.hpp>
#include <functional>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {

struct ExecutorAccess;

/// A callable that makes a Task from its own copies of `Args`.
template <class F, class... Args>
concept TaskFactory = Body<F, Args...> && IsTask<BodyResult<F, Args...>>;

/// Keeps a coroutine lambda's captures, and what its reference parameters refer to, alive.
template <class F, class... Args>
  requires TaskFactory<F, Args...>
Task<AwaitValue<BodyResult<F, Args...>>> call_and_await(F factory, Args... args) {
  InterruptScope& scope = thread_state().context->scope;
  if constexpr (std::invocable<F&, Args...> || std::invocable<F&, Args&...> ||
                std::invocable<F, Args...>) {
    auto task = call_last(scope, factory, args...);
    co_return co_await task;
  } else {
    std::stop_token token = scope.stop_token();
    auto task = call_last(scope, factory, token, args...);
    co_return co_await task;
  }
}

/// The Task for what spawn() was given.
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

/// Somewhere to run tasks. Runtime and ThreadPool are executors; to make a GUI loop or an existing
/// pool one, derive from this and implement post(). It must outlive the tasks that it runs.
class Executor : public detail::Scheduler {
 public:
  Executor();
  Executor(const Executor&) = delete;
  Executor& operator=(const Executor&) = delete;
  virtual ~Executor();

  /// Arranges for `job.run()` to be called exactly once, and not from inside this call. It may be
  /// called from any thread. Once the job can run, the executor may be destroyed, so a queue's
  /// condition variable is to be notified under its lock.
  void post(Job& job) noexcept override = 0;

  /// Starts a coroutine here. Throws RejectedError if the executor refuses it.
  template <detail::FutureValue T>
  FutureTask<T> spawn(Task<T>&& task) {
    auto* core = new detail::CoroutineCore<T>(detail::consume(task));
    auto future = detail::FutureAccess::adopt<T>(*core);
    start(*core, &core->record());
    return future;
  }

  /// Spawns `coroutine(args...)`, and keeps the callable and the arguments alive while it runs.
  /// It also takes any other awaitable, such as `when_all(a, b)`. A named Task is consumed, as
  /// by co_await.
  template <class F, class... Args>
    requires(!detail::IsTask<F> || std::is_lvalue_reference_v<F>)
  auto spawn(F&& coroutine, Args&&... args) {
    return detail::guard<F, Args...>(
        spawn(detail::make_task(std::forward<F>(coroutine), std::forward<Args>(args)...)));
  }

  /// Runs `body(args...)`, or `body(std::stop_token, args...)`, here, on its own copies of them.
  /// Throws RejectedError if the executor refuses it.
  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto submit(F&& body, Args&&... args) {
    constexpr bool is_coroutine = detail::IsTask<F> || detail::TaskFactory<F, Args...>;
    static_assert(!is_coroutine, "submit() takes a plain callable; for a coroutine, write spawn()");
    static_assert(is_coroutine || detail::Body<F, Args...>,
                  "submit(fn, args...) cannot call fn with these arguments");
    if constexpr (!is_coroutine && detail::Body<F, Args...>) {
      using T = detail::BodyResult<F, Args...>;
      using Word = detail::FutureState;
      auto* core = new detail::CallableCore<T, std::decay_t<F>, std::decay_t<Args>...>(
          Word::handle | Word::hold | Word::callable | Word::submitted, std::forward<F>(body),
          std::forward<Args>(args)...);
      auto future = detail::FutureAccess::adopt<T>(*core);
      start(*core, nullptr);
      return detail::guard<F, Args...>(std::move(future));
    }
  }

  /// Runs a FutureTask that you built from a callable; any other is a std::invalid_argument. After
  /// a RejectedError the task is still pending, and can go elsewhere.
  template <detail::FutureValue T>
  void execute(const FutureTask<T>& task) {
    execute(detail::FutureAccess::core(task));
  }

 private:
  friend detail::ExecutorAccess;

  Executor* as_executor() noexcept final { return this; }

  // The library's own executors override these. Each accept either takes over the core's hold,
  // which running it as a Job or cancelling and dropping it gives up, or throws.
  virtual void accept(detail::FutureCore& callable);
  virtual void accept(detail::FutureCore& coroutine, detail::SpawnRecord& record);

  /// Expires when then() may no longer submit here.
  virtual std::weak_ptr<Executor> lifetime();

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

  std::shared_ptr<Executor> self_;
};

namespace detail {

struct ExecutorAccess {
  /// Submits a core that has a hold for the executor. If that throws, the hold is dropped.
  static void start(Executor& executor, FutureCore& core, SpawnRecord* record = nullptr) {
    executor.start(core, record);
  }

  // For an executor that passes work on to another.
  static void accept(Executor& executor, FutureCore& core) { executor.accept(core); }
  static void accept(Executor& executor, FutureCore& core, SpawnRecord& record) {
    executor.accept(core, record);
  }

  static std::weak_ptr<Executor> lifetime(Executor& executor) { return executor.lifetime(); }
};

[[noreturn]] void throw_no_home(const char* call);

/// The executor of the calling task. Throws std::logic_error, naming `call`, if it has none.
inline Executor& home_executor(const char* call) {
  const Context* context = thread_state().context;
  if (context == nullptr || context->home == nullptr) [[unlikely]] {
    throw_no_home(call);
  }
  return *context->home;
}

}  // namespace detail

/// Executor::spawn() on the calling task's runtime. Outside a task it is a std::logic_error.
template <class F, class... Args>
  requires std::is_object_v<std::decay_t<F>>
auto spawn(F&& task, Args&&... args) {
  return detail::home_executor("spawn").spawn(std::forward<F>(task), std::forward<Args>(args)...);
}

/// Executor::submit() on the calling task's runtime. Outside a task it is a std::logic_error.
template <class F, class... Args>
  requires std::is_object_v<std::decay_t<F>>
auto submit(F&& body, Args&&... args) {
  return detail::home_executor("submit").submit(std::forward<F>(body), std::forward<Args>(args)...);
}

}  // namespace cofuture
