#pragma once

#include <chrono>
#include <cofuture/io/detail/error_callback.hpp>
#include <cstddef>

namespace cofuture {

struct ServeOptions {
  /// With this many open, nothing is accepted: new clients wait in the listener's backlog.
  std::size_t max_connections = 10'000;

  /// How long connections may go on after a stop, before they are interrupted.
  std::chrono::milliseconds grace_period = std::chrono::seconds(5);

  /// Told, on any worker, of each exception that ends a handler, and at most every ten seconds
  /// that descriptors or memory have run out. It takes a std::exception_ptr, and is a function, a
  /// lambda that captures at most four references, pointers or numbers, or `std::cref(callable)`.
  /// Null stands for the process's handler: see set_unobserved_failure_handler().
  detail::ErrorCallback on_error = nullptr;
};

}  // namespace cofuture
