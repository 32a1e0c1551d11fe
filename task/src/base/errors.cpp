#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/wait/context.hpp>
#include <cofuture/task/errors.hpp>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <string>

#include "base/exception_header.hpp"

namespace cofuture {
namespace {

/// Where the handler for unobserved failures is stored. The handler is shared, so that a report
/// under way keeps the handler that it began with. It is never destroyed, because a future in a
/// static object may report while the process exits.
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
  std::string trail;
  try {
    trail = backtrace_of(error);
  } catch (const std::bad_alloc&) {
    // The message alone needs no memory.
  }
  try {
    std::rethrow_exception(error);
  } catch (const std::exception& failure) {
    std::fprintf(stderr, "cofuture: %s: %s\n%s", what_happened, failure.what(), trail.c_str());
  } catch (...) {
    std::fprintf(stderr, "cofuture: %s, with something that is no std::exception\n%s",
                 what_happened, trail.c_str());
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
  // The search through a type's base classes is slow, and a timeout is the commonest failure.
  return type_of(error) != &typeid(TimeoutError) && error_as<InterruptedError>(error) != nullptr;
}

bool is_cancellation(const std::exception_ptr& error) noexcept {
  return is_interrupt(error) || error_as<CancelledError>(error) != nullptr;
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

std::exception_ptr interrupt_error() noexcept {
  stop_own_token();
  return std::make_exception_ptr(InterruptedError());
}

void stop_own_token() noexcept {
  if (Context* context = thread_state().context) {
    context->scope.stop_token_if_interrupted();
  }
}

void throw_logic_error(const char* message) {
  throw std::logic_error(std::string("cofuture: ") + message);
}

void throw_invalid_argument(const char* message) {
  throw std::invalid_argument(std::string("cofuture: ") + message);
}

bool library_has_assertions() noexcept {
#ifdef NDEBUG
  return false;
#else
  return true;
#endif
}

void fatal(const char* message) noexcept {
  std::fprintf(stderr, "cofuture: %s\n", message);
  std::abort();
}

}  // namespace detail
}  // namespace cofuture
