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

/// Catches signals for a task to await: `SignalSet stop{SIGINT, SIGTERM};`.
///
/// It catches from its construction on, on whichever thread a signal is delivered to, and changes
/// no thread's mask. Every set that names a signal gets it. When the last of them closes, the
/// signal's earlier disposition is restored; meanwhile an earlier handler is not called.
class SignalSet {
 public:
  /// From any thread. No signal at all, one that cannot be caught, or one that reports a fault of
  /// the program (SIGSEGV, SIGBUS, SIGFPE, SIGILL) is a std::invalid_argument.
  explicit SignalSet(std::span<const int> signals);
  SignalSet(std::initializer_list<int> signals) : SignalSet(std::span<const int>(signals)) {}

  /// What it was moved from counts as closed.
  SignalSet(SignalSet&&) noexcept = default;
  SignalSet& operator=(SignalSet&& other) noexcept;
  ~SignalSet() { close(); }

  /// Yields the number of a signal that has arrived, on a worker. Repeats of one that has not been
  /// taken yet count once. An interrupt loses none. One task may wait at a time.
  Task<int> wait();

  /// Stops catching, and ends a pending wait with `operation_canceled`. From any thread.
  void close() noexcept;

 private:
  std::shared_ptr<detail::SignalInbox> inbox_;
};

}  // namespace cofuture
