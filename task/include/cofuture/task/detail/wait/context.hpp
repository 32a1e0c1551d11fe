#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/sched/scheduler.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/wait/interrupt_scope.hpp>
#include <cofuture/task/detail/wait/local_binding.hpp>
#include <cstddef>
#include <utility>

namespace cofuture::detail {

/// What a task passes on to everything that it awaits: its interrupt scope, executors and
/// task-locals. A combinator makes a child context for what it runs.
struct Context {
  Context() = default;
  Context(Context& parent, InterruptScope::Kind kind) noexcept
      : scope(parent.scope, kind),
        scheduler(parent.scheduler),
        home(parent.home),
        locals(parent.locals),
        task(parent.task) {}

  /// Returns the context that `own` belongs to. Every scope is the first member of a context.
  static const Context& of(const InterruptScope& own) noexcept {
    return reinterpret_cast<const Context&>(own);
  }

  InterruptScope scope;
  Scheduler* scheduler = nullptr;  // Where its coroutines resume.
  Executor* home = nullptr;        // Where cofuture::spawn and cofuture::submit go.
  LocalBinding* locals = nullptr;  // The task-locals, borrowed from the maker of this context.
  FutureCore* task = nullptr;      // The future that this code runs for, or null.
};

/// The context of what a timeout runs. this_task::deadline() and dumps find it among the scopes.
struct LimitedContext : Context {
  LimitedContext(Context& parent, Deadline time) noexcept
      : Context(parent, InterruptScope::Kind::limited), limit(time) {}

  /// Returns the context of a scope that is_limited().
  static const LimitedContext& of(const InterruptScope& limited) noexcept {
    return static_cast<const LimitedContext&>(Context::of(limited));
  }

  const Deadline limit;
};

/// Makes `context` the thread's current context until the end of the block.
class [[nodiscard]] EnterContext {
 public:
  explicit EnterContext(Context* context) noexcept
      : outer_(std::exchange(thread_state().context, context)) {}
  EnterContext(const EnterContext&) = delete;
  EnterContext& operator=(const EnterContext&) = delete;
  ~EnterContext() { thread_state().context = outer_; }

 private:
  Context* outer_;
};

}  // namespace cofuture::detail
