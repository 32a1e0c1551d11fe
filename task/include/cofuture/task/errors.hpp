#pragma once

#include <exception>
#include <functional>
#include <stdexcept>

namespace cofuture {

/// The task that you waited for was cancelled.
class CancelledError : public std::runtime_error {
 public:
  CancelledError() : std::runtime_error("cofuture: the task was cancelled") {}
};

/// Your wait ran out.
class TimeoutError : public std::runtime_error {
 public:
  TimeoutError() : std::runtime_error("cofuture: timed out") {}
};

/// An executor refused the work.
class RejectedError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  RejectedError() : std::runtime_error("cofuture: the executor refused the work") {}
};

/// You, the waiter, were told to stop. It is no std::exception, so that a retry loop's
/// `catch (const std::exception&)` cannot swallow a shutdown.
class InterruptedError {
 public:
  const char* what() const noexcept { return "cofuture: interrupted"; }
};

/// Told of a failure that nobody looked at. It may be called from any thread, and from several.
using FailureHandler = std::function<void(std::exception_ptr)>;

/// Replaces the process's handler and returns the one before. An empty handler stands for the
/// default, which writes to stderr. Cancellations and interrupts are never reported.
FailureHandler set_unobserved_failure_handler(FailureHandler handler);

namespace detail {

/// Hands a failure that has nowhere else to go to the handler. The default one prints `heading`.
void report_unobserved(const std::exception_ptr& error,
                       const char* heading = "a task failed and nobody looked at it") noexcept;

bool is_interrupt(const std::exception_ptr& error) noexcept;

/// Whether `error` is an InterruptedError or a CancelledError.
bool is_cancellation(const std::exception_ptr& error) noexcept;

[[noreturn]] void throw_interrupted();
[[noreturn]] void throw_logic_error(const char* message);
[[noreturn]] void throw_invalid_argument(const char* message);

/// For misuse that no exception can undo: prints `message` and aborts.
[[noreturn]] void fatal(const char* message) noexcept;

}  // namespace detail
}  // namespace cofuture
