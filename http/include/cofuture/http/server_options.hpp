#pragma once

#include <chrono>
#include <cofuture/http/metrics.hpp>
#include <cofuture/http/websocket.hpp>
#include <cofuture/io/serve_error_callback.hpp>
#include <cstddef>
#include <optional>

namespace cofuture::http {

/// The settings of http::serve(). A time that is not positive, or a count of zero, is a
/// std::invalid_argument; only `max_body_size` and `grace_period` may be zero.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::http::ServerOptions busy_service(const cofuture::http::Metrics& metrics) {
///   return {.request_timeout = 2s, .max_requests = 500, .metrics = &metrics};
/// }
/// ```
struct ServerOptions {
  /// After this time, a handler is interrupted and the answer is 504. The time includes the
  /// handler's reads of the body, but not a streamed response or a WebSocket.
  std::optional<std::chrono::milliseconds> request_timeout{};

  /// Whether a client that goes away interrupts its handler, or the generator of its response. The
  /// server cannot tell such a client from one that has only shut down its sending side. It begins
  /// to watch after 100 ms, so both get the answer of a quicker handler.
  bool interrupt_on_disconnect = true;

  /// While this many handlers and generators run, a new request gets 503 at once. Open WebSockets
  /// do not count.
  std::optional<std::size_t> max_requests{};

  /// The most bytes in a request's first line and headers. More gets 431, or 414 for a long path.
  std::size_t max_header_size = std::size_t{64} * 1024;

  /// The limit of Request::read_body(). More gets 413.
  std::size_t max_body_size = std::size_t{16} * 1024 * 1024;

  /// The time for a TLS handshake, and for a whole header from its first byte. More gets 408.
  std::chrono::milliseconds header_timeout = std::chrono::seconds(20);

  /// How long a read of the body waits for the next bytes. More gets 408.
  std::chrono::milliseconds body_timeout = std::chrono::seconds(30);

  /// How long a write waits for the client to take more bytes. More ends the connection.
  std::chrono::milliseconds write_timeout = std::chrono::seconds(30);

  /// How long a connection stays open without a request.
  std::chrono::milliseconds idle_timeout = std::chrono::seconds(60);

  /// The settings of the WebSockets.
  WebSocketOptions websocket{};

  /// While this many connections are open, new clients wait in the listener's backlog.
  std::size_t max_connections = 10'000;

  /// How long requests may go on after a stop, before they are interrupted.
  std::chrono::milliseconds grace_period = std::chrono::seconds(5);

  /// Is called with each exception from a handler or a generator, as ServeOptions::on_error is. If
  /// it is set, it also gets the reasons for failed TLS handshakes.
  ServeErrorCallback on_error = nullptr;

  /// Where to count the requests. The server takes a copy, which shares the counts.
  const Metrics* metrics = nullptr;
};

}  // namespace cofuture::http
