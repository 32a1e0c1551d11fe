#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/interrupt_scope.hpp>
#include <cofuture/task/detail/scheduler.hpp>
#include <cofuture/task/detail/thread_state.hpp>
#include <cstddef>
#include <utility>

namespace cofuture::detail {

/// One TaskLocal's value, in an immutable list that runs from the innermost binding outwards.
/// It is counted, because a spawned task may outlive the scope that it inherited from.
class LocalBinding {
 public:
  LocalBinding(const void* key, LocalBinding* outer) noexcept : key_(key), outer_(retain(outer)) {}
  LocalBinding(const LocalBinding&) = delete;
  LocalBinding& operator=(const LocalBinding&) = delete;
  virtual ~LocalBinding() = default;

  static LocalBinding* retain(LocalBinding* binding) noexcept {
    if (binding != nullptr) {
      binding->owners_.fetch_add(1, relaxed);
    }
    return binding;
  }

  static void drop(LocalBinding* binding) noexcept {
    // acq_rel: every owner's reads happen before the last one deletes.
    while (binding != nullptr && binding->owners_.fetch_sub(1, acq_rel) == 1) {
      delete std::exchange(binding, binding->outer_);
    }
  }

  static LocalBinding* find(LocalBinding* binding, const void* key) noexcept {
    while (binding != nullptr && binding->key_ != key) {
      binding = binding->outer_;
    }
    return binding;
  }

 private:
  const void* key_;
  LocalBinding* outer_;
  Atomic<std::size_t> owners_{1};
};

/// What a task passes on to everything that it awaits.
struct Context {
  Context() = default;
  Context(Context& parent, InterruptScope::Kind kind) noexcept
      : scope(parent.scope, kind),
        scheduler(parent.scheduler),
        home(parent.home),
        locals(parent.locals),
        task(parent.task) {}

  InterruptScope scope;
  Scheduler* scheduler = nullptr;  // Where its coroutines resume.
  Executor* home = nullptr;        // Where cofuture::spawn and cofuture::submit go.
  LocalBinding* locals = nullptr;  // Borrowed from whoever made this context.
  FutureCore* task = nullptr;
};

/// Makes `context` the thread's current one, for a block.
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
