#pragma once

#include <cofuture/task/task.hpp>
#include <csignal>
#include <initializer_list>
#include <memory>
#include <span>

namespace cofuture {
namespace detail {
class SignalInbox;
}

/// Catches signals, so that a task can await them.
///
/// A set catches from its construction on, whichever thread a signal is delivered to, and changes
/// no thread's signal mask. Every set that names a signal gets that signal. An earlier handler of
/// the signal is not called meanwhile, and is restored when the last of those sets closes.
///
/// ```cpp
/// cofuture::Task<> wait_for_shutdown() {
///   cofuture::SignalSet signals{SIGINT, SIGTERM};
///   const int signal = co_await signals.wait();
///   std::cout << "stopping after signal " << signal << '\n';
/// }
/// ```
class SignalSet {
 public:
  /// Starts catching `signals`. Any thread may call this. Throws std::invalid_argument for an empty
  /// list, a signal that cannot be caught, or a signal that reports a fault of the program
  /// (SIGSEGV, SIGBUS, SIGFPE, SIGILL).
  explicit SignalSet(std::span<const int> signals);

  /// Starts catching the signals in a braced list.
  SignalSet(std::initializer_list<int> signals) : SignalSet(std::span<const int>(signals)) {}

  /// Takes over the signals of another set, which then counts as closed.
  SignalSet(SignalSet&&) noexcept = default;

  /// Closes this set, and takes over the signals of `other`.
  SignalSet& operator=(SignalSet&& other) noexcept;
  ~SignalSet() { close(); }

  /// Yields the number of a signal that has arrived, and resumes on a worker. A signal that arrives
  /// again before it is taken counts once. An interrupt loses no signal. One task may wait at a
  /// time.
  Task<int> wait();

  /// Stops catching, and ends a pending wait with `operation_canceled`. Any thread may call this.
  void close() noexcept;

 private:
  std::shared_ptr<detail::SignalInbox> inbox_;
};

}  // namespace cofuture
