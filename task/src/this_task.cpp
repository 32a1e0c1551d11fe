#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/this_task.hpp>

namespace cofuture::this_task {

std::stop_token stop_token() {
  detail::Context* context = detail::thread_state().context;
  return context != nullptr ? context->scope.stop_token() : std::stop_token();
}

bool interrupted() noexcept {
  detail::Context* context = detail::thread_state().context;
  if (context == nullptr) {
    return false;
  }
  context->scope.link();
  return context->scope.requested();
}

void throw_if_interrupted() {
  if (interrupted()) {
    detail::throw_interrupted();
  }
}

void set_name(std::string_view name) {
  const detail::Context* context = detail::thread_state().context;
  if (context != nullptr && context->task != nullptr) {
    context->task->set_name(name);
  }
}

}  // namespace cofuture::this_task
