#pragma once

#include <cofuture/task/detail/base/compiler.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {

/// A value that a task passes to all that it awaits, spawns or submits, on whatever thread. The
/// object is only a key: make it a global, or let it outlive those tasks.
///
/// ```cpp
/// cofuture::TaskLocal<int> request_id;
///
/// cofuture::Task<> log_request() {
///   std::printf("request %d\n", request_id.get());
///   co_return;
/// }
///
/// cofuture::Task<> handle(int id) { co_await request_id.with(id, log_request()); }
/// ```
template <std::move_constructible T>
  requires std::is_object_v<T>
class TaskLocal {
 public:
  constexpr TaskLocal() = default;
  TaskLocal(const TaskLocal&) = delete;
  TaskLocal& operator=(const TaskLocal&) = delete;

  /// `co_await local.with(value, a)` awaits `a` with this local set, and yields its result. An
  /// interrupt reaches `a`. The value lives until `a` and every task that inherited it have ended.
  template <std::convertible_to<T> U = T, constraints::Awaitable A>
  detail::WarnIfTemporary<Task<detail::AwaitValue<A>>, U, A> with(U&& value, A&& awaitable) const {
    const auto bind = [&](Task<detail::AwaitValue<A>> inner) {
      return run_bound(std::forward<U>(value), std::move(inner));
    };
    return detail::wrapped(detail::as_task(std::forward<A>(awaitable)), bind);
  }

  /// Returns the calling task's innermost value, or null if the task has none.
  const T* try_get() const noexcept {
    const detail::Context* context = detail::thread_state().context;
    auto* found = context != nullptr ? detail::LocalBinding::find(context->locals, this) : nullptr;
    return found != nullptr ? static_cast<const T*>(found->value()) : nullptr;
  }

  /// As try_get(), but having no value is a std::logic_error.
  const T& get() const {
    const T* value = try_get();
    if (value == nullptr) [[unlikely]] {
      detail::throw_logic_error("this TaskLocal has no value here: call get() inside its with()");
    }
    return *value;
  }

 private:
  // This is not a part of run_bound(), whose frame would then need room for the temporaries.
  detail::LocalBinding::Owner bind_over(detail::LocalBinding* outer, T&& value) const {
    return detail::LocalBinding::bind(outer, this, std::make_shared<T>(std::move(value)));
  }

  /// Runs `task` in a child context in which this local has `value`.
  template <constraints::Returnable R>
  Task<R> run_bound(T value, Task<R> task) const {
    detail::Context& outer = *detail::thread_state().context;
    const detail::LocalBinding::Owner binding = bind_over(outer.locals, std::move(value));
    detail::Context inner(outer, detail::InterruptScope::Kind::lazy);
    inner.locals = binding.get();
    co_return co_await detail::pass_failure_in(inner, task);
  }
};

}  // namespace cofuture
