#pragma once

#include <cofuture/http/router.hpp>
#include <cofuture/http/server_options.hpp>
#include <cofuture/io/serve.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <memory>
#include <stop_token>
#include <utility>

namespace cofuture {
class TlsServer;
}

namespace cofuture::http {
namespace detail {

class Server;

/// The handler that http::serve() gives to cofuture::serve(). It speaks HTTP on each connection.
class ConnectionHandler {
 public:
  /// Copies all its arguments. `tls` is null for plain HTTP.
  ConnectionHandler(const Router& routes, const ServerOptions& options, const TlsServer* tls);

  Task<> operator()(TcpStream socket, std::stop_token stopping) const;
  Task<> operator()(UnixStream socket, std::stop_token stopping) const;

  ServeOptions serve_options() const noexcept;

 private:
  std::shared_ptr<const Server> server_;
};

}  // namespace detail

namespace constraints {

/// A TcpListener or a UnixListener, or a listener of your own that yields their streams.
template <class L>
concept SocketListener = cofuture::constraints::Listener<L> &&
                         cofuture::constraints::ConnectionHandler<detail::ConnectionHandler, L>;

}  // namespace constraints

/// Serves HTTP on `listener`, with a copy of `routes`. It accepts and stops as cofuture::serve()
/// does, and borrows a listener that is passed by name. At a stop, idle connections are closed at
/// once, WebSockets are told to close, and requests that are under way get the grace period.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// void run(cofuture::Runtime& runtime, const cofuture::http::Router& routes) {
///   auto listener = cofuture::TcpListener::bind("127.0.0.1:8080");
///   runtime.block_on(cofuture::http::serve(listener, routes, {.request_timeout = 2s}));
/// }
/// ```
template <constraints::SocketListener L>
Task<> serve(L&& listener, const Router& routes, const ServerOptions& options = {},
             std::stop_token stop = {}) {
  const detail::ConnectionHandler handler(routes, options, nullptr);
  return cofuture::serve(std::forward<L>(listener), handler, handler.serve_options(),
                         std::move(stop));
}

/// As the other serve(), over TLS. If `tls` offers application protocols, they must be "http/1.1".
template <constraints::SocketListener L>
Task<> serve(L&& listener, const TlsServer& tls, const Router& routes,
             const ServerOptions& options = {}, std::stop_token stop = {}) {
  const detail::ConnectionHandler handler(routes, options, &tls);
  return cofuture::serve(std::forward<L>(listener), handler, handler.serve_options(),
                         std::move(stop));
}

}  // namespace cofuture::http
