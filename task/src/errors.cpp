#include <cofuture/task/detail/context.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/errors.hpp>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

namespace cofuture {
namespace {

/// Shared, so that a report under way keeps the handler that it began with. Never destroyed: a
/// future in a static may report while the process exits.
struct HandlerSlot {
  detail::SpinLock lock;
  std::shared_ptr<const FailureHandler>* handler = nullptr;
};

constinit HandlerSlot slot;

std::shared_ptr<const FailureHandler> current_handler() noexcept {
  const detail::SpinGuard guard(slot.lock);
  return slot.handler != nullptr ? *slot.handler : nullptr;
}

void print(const char* what_happened, const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const std::exception& failure) {
    std::fprintf(stderr, "cofuture: %s: %s\n", what_happened, failure.what());
  } catch (...) {
    std::fprintf(stderr, "cofuture: %s, with something that is no std::exception\n", what_happened);
  }
}

template <std::destructible Error>
bool holds(const std::exception_ptr& error) noexcept {
  try {
    std::rethrow_exception(error);
  } catch (const Error&) {
    return true;
  } catch (...) {
    return false;
  }
}

}  // namespace

FailureHandler set_unobserved_failure_handler(FailureHandler handler) {
  using Shared = std::shared_ptr<const FailureHandler>;
  auto other = std::make_unique<Shared>(std::make_shared<const FailureHandler>(std::move(handler)));
  {
    const detail::SpinGuard guard(slot.lock);
    other.reset(std::exchange(slot.handler, other.release()));
  }
  return other != nullptr ? **other : FailureHandler();
}

namespace detail {

bool is_interrupt(const std::exception_ptr& error) noexcept {
  return holds<InterruptedError>(error);
}

bool is_cancellation(const std::exception_ptr& error) noexcept {
  return is_interrupt(error) || holds<CancelledError>(error);
}

void report_unobserved(const std::exception_ptr& error, const char* heading) noexcept {
  if (is_cancellation(error)) {
    return;
  }
  if (const auto handler = current_handler(); handler != nullptr && *handler) {
    try {
      (*handler)(error);
      return;
    } catch (...) {
      print("the handler for unobserved failures threw", std::current_exception());
    }
  }
  print(heading, error);
}

void throw_interrupted() {
  // Whoever catches this may ask its stop token next.
  if (Context* context = thread_state().context) {
    context->scope.settle_stop_token();
  }
  throw InterruptedError();
}

void throw_logic_error(const char* message) {
  throw std::logic_error(std::string("cofuture: ") + message);
}

void throw_invalid_argument(const char* message) {
  throw std::invalid_argument(std::string("cofuture: ") + message);
}

void fatal(const char* message) noexcept {
  std::fprintf(stderr, "cofuture: %s\n", message);
  std::abort();
}

}  // namespace detail
}  // namespace cofuture
