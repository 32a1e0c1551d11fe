#pragma once

#include <exception>
#include <functional>
#include <stdexcept>
#include <string>

namespace cofuture {

/// The task that you waited for was cancelled.
///
/// ```cpp
/// int value_or_zero(const cofuture::FutureTask<int>& task) {
///   try {
///     return task.get();
///   } catch (const cofuture::CancelledError&) {
///     return 0;
///   }
/// }
/// ```
class CancelledError : public std::runtime_error {
 public:
  CancelledError() : std::runtime_error("cofuture: the task was cancelled") {}
};

/// The time limit of your wait has passed.
///
/// ```cpp
/// int value_or_zero(const cofuture::FutureTask<int>& task) {
///   try {
///     return task.get_for(1s);
///   } catch (const cofuture::TimeoutError&) {
///     return 0;  // The task goes on.
///   }
/// }
/// ```
class TimeoutError : public std::runtime_error {
 public:
  TimeoutError() : std::runtime_error("cofuture: timed out") {}
};

/// An executor refused the work, because it is full or shut down.
///
/// ```cpp
/// void run_somewhere(cofuture::Executor& executor, const cofuture::FutureTask<int>& task) {
///   try {
///     executor.execute(task);
///   } catch (const cofuture::RejectedError&) {
///     task.run();
///   }
/// }
/// ```
class RejectedError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
  RejectedError() : std::runtime_error("cofuture: the executor refused the work") {}
};

/// Your own task was told to stop. This is not a std::exception, so that a retry loop's `catch
/// (const std::exception&)` cannot swallow a shutdown.
///
/// ```cpp
/// cofuture::Task<> wait_for_start(cofuture::Event& start) {
///   try {
///     co_await start.wait();
///   } catch (const cofuture::InterruptedError&) {
///     std::puts("stopped before the start");
///     throw;
///   }
/// }
/// ```
class InterruptedError {
 public:
  /// Returns a fixed message.
  const char* what() const noexcept { return "cofuture: interrupted"; }
};

/// A function that is told of a failure that nobody looked at. It may be called from any thread,
/// and from several threads at once.
using FailureHandler = std::function<void(std::exception_ptr)>;

/// Replaces the process's handler and returns the previous handler. An empty handler stands for the
/// default, which writes to stderr. Cancellations and interrupts are never reported.
///
/// ```cpp
/// void abort_on_lost_failures() {
///   cofuture::set_unobserved_failure_handler([](std::exception_ptr) { std::abort(); });
/// }
/// ```
FailureHandler set_unobserved_failure_handler(FailureHandler handler);

/// Returns the way that an exception has come: the co_awaits that it has crossed, innermost first,
/// and the name and the place of spawning of each task on the way. The first line is the last
/// co_await of the coroutine that threw. The text is for people, and is empty for an
/// InterruptedError and for an exception that has left no coroutine or task.
///
/// ```cpp
/// cofuture::Task<> step();
///
/// cofuture::Task<> try_step() {
///   try {
///     co_await step();
///   } catch (const std::exception& error) {
///     std::cerr << error.what() << '\n' << cofuture::backtrace_of(std::current_exception());
///   }
/// }
/// ```
std::string backtrace_of(const std::exception_ptr& error);

namespace detail {

/// Gives the handler a failure that has nowhere else to go. The default handler prints `heading`.
void report_unobserved(const std::exception_ptr& error,
                       const char* heading = "a task failed and nobody looked at it") noexcept;

/// Whether `error` is an InterruptedError.
bool is_interrupt(const std::exception_ptr& error) noexcept;

/// Whether `error` is an InterruptedError or a CancelledError.
bool is_cancellation(const std::exception_ptr& error) noexcept;

/// Returns the InterruptedError that throw_interrupted() would throw.
std::exception_ptr interrupt_error() noexcept;

/// Stops the running task's token now, since the code that catches an interrupt may look at it.
void stop_own_token() noexcept;

/// This is inline, because each function that a throw leaves costs thousands of instructions.
[[noreturn, gnu::always_inline]] inline void throw_interrupted() {
  stop_own_token();
  throw InterruptedError();
}

[[noreturn]] void throw_logic_error(const char* message);
[[noreturn]] void throw_invalid_argument(const char* message);

/// Prints `message` and aborts. This is for misuse that no exception can undo.
[[noreturn]] void fatal(const char* message) noexcept;

}  // namespace detail
}  // namespace cofuture
