#include <algorithm>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/this_task.hpp>

namespace cofuture::this_task {

std::stop_token stop_token() {
  detail::Context* context = detail::thread_state().context;
  return context != nullptr ? context->scope.stop_token() : std::stop_token();
}

bool interrupted() noexcept {
  detail::Context* context = detail::thread_state().context;
  return context != nullptr && context->scope.is_interrupted();
}

void throw_if_interrupted() {
  if (interrupted()) {
    detail::throw_interrupted();
  }
}

std::optional<std::chrono::steady_clock::time_point> deadline() noexcept {
  const detail::Context* context = detail::thread_state().context;
  detail::Deadline first = detail::never;
  for (const detail::InterruptScope* scope = context != nullptr ? &context->scope : nullptr;
       scope != nullptr; scope = scope->interrupted_by()) {
    if (scope->is_limited()) {
      first = std::min(first, detail::LimitedContext::of(*scope).limit);
    }
  }
  return first != detail::never ? std::optional(first) : std::nullopt;
}

void set_name(std::string_view name) {
  const detail::Context* context = detail::thread_state().context;
  if (context != nullptr && context->task != nullptr) {
    context->task->set_name(name);
  }
}

}  // namespace cofuture::this_task
