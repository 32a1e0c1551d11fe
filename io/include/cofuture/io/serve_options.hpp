#pragma once

#include <chrono>
#include <cstddef>
#include <exception>

namespace cofuture {

struct ServeOptions {
  /// With this many open, nothing is accepted: new clients wait in the listener's backlog.
  std::size_t max_connections = 10'000;

  /// How long connections may go on after a stop, before they are interrupted.
  std::chrono::milliseconds grace_period = std::chrono::seconds(5);

  /// Told, on any worker, of each exception that ends a handler, and at most every ten seconds
  /// that descriptors or memory have run out. Null stands for the process's handler: see
  /// set_unobserved_failure_handler().
  void (*on_error)(std::exception_ptr) = nullptr;
};

}  // namespace cofuture
