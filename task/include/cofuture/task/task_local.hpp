#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {

/// A value that a task passes to all that it awaits, spawns or submits, on whatever thread. The
/// object is only a key: make it a global, or let it outlive those tasks.
template <std::move_constructible T>
  requires std::is_object_v<T>
class TaskLocal {
 public:
  constexpr TaskLocal() = default;
  TaskLocal(const TaskLocal&) = delete;
  TaskLocal& operator=(const TaskLocal&) = delete;

  /// `co_await local.with(value, a)` awaits `a` with this local set, and yields its result. An
  /// interrupt reaches `a`. The value lives until `a` and every task that inherited it have ended.
  template <std::convertible_to<T> U = T, detail::Awaitable A>
  detail::Guarded<Task<detail::AwaitValue<A>>, U, A> with(U&& value, A&& awaitable) const {
    const auto bind = [&](Task<detail::AwaitValue<A>> inner) {
      return run_bound(std::forward<U>(value), std::move(inner));
    };
    return detail::wrapped(detail::as_task(std::forward<A>(awaitable)), bind);
  }

  /// The calling task's innermost value, or null if it has none.
  const T* try_get() const noexcept {
    const detail::Context* context = detail::thread_state().context;
    auto* found = context != nullptr ? detail::LocalBinding::find(context->locals, this) : nullptr;
    return found != nullptr ? std::addressof(static_cast<Binding*>(found)->value) : nullptr;
  }

  /// try_get(), but having no value is a std::logic_error.
  const T& get() const {
    const T* value = try_get();
    if (value == nullptr) [[unlikely]] {
      detail::throw_logic_error("this TaskLocal has no value here: call get() inside its with()");
    }
    return *value;
  }

 private:
  struct Value {
    T value;
  };

  // The value comes first: if its move throws, the outer binding has not been retained.
  struct Binding final : Value, detail::LocalBinding {
    Binding(const TaskLocal* key, detail::LocalBinding* outer, T&& bound)
        : Value{std::move(bound)}, LocalBinding(key, outer) {}
  };

  struct Drop {
    void operator()(Binding* binding) const noexcept { detail::LocalBinding::drop(binding); }
  };

  template <detail::Returnable R>
  Task<R> run_bound(T value, Task<R> task) const {
    detail::Context& outer = *detail::thread_state().context;
    const std::unique_ptr<Binding, Drop> binding(new Binding(this, outer.locals, std::move(value)));
    detail::Context inner(outer, detail::InterruptScope::Kind::lazy);
    inner.locals = binding.get();
    co_return co_await detail::run_in(inner, task);
  }
};

}  // namespace cofuture
