#pragma once

#include <chrono>
#include <cofuture/io/serve_error_callback.hpp>
#include <cstddef>

namespace cofuture {

/// The settings of serve().
///
/// ```cpp
/// cofuture::ServeOptions small_service(std::atomic<int>& failures) {
///   return {.max_connections = 100,
///           .grace_period = 2s,
///           .on_error = [&failures](std::exception_ptr) { ++failures; }};
/// }
/// ```
struct ServeOptions {
  /// While this many connections are open, new clients wait in the listener's backlog.
  std::size_t max_connections = 10'000;

  /// How long connections may go on after a stop, before they are interrupted.
  std::chrono::milliseconds grace_period = std::chrono::seconds(5);

  /// Is called, on any worker, with each exception that ends a handler. It is also called, at most
  /// every ten seconds, when descriptors or memory have run out. ServeErrorCallback says what a
  /// lambda may capture. Null stands for the process's handler: see
  /// set_unobserved_failure_handler().
  ServeErrorCallback on_error = nullptr;
};

}  // namespace cofuture
