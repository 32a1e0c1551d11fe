#include "server/server.hpp"

#include <cofuture/task/timeout.hpp>

#include "message/error.hpp"
#include "server/connection.hpp"
#include "wire/transport.hpp"

namespace cofuture::http::detail {
namespace {

Task<> serve_after_handshake(const Server& server, Task<OwnedTransport> handshake,
                             std::stop_token stopping) {
  OwnedTransport transport;
  try {
    transport = co_await pass_interrupt(timeout(server.header_timeout, std::move(handshake)));
  } catch (const TimeoutError&) {
    co_return;
  } catch (const std::system_error& error) {
    // Anyone can fail a handshake, so only a server that asked for errors is told.
    if (server.options.on_error && !is_departure(error)) {
      server.report(std::current_exception());
    }
    co_return;
  }
  co_await pass_interrupt(serve_connection(server, std::move(transport), std::move(stopping)));
}

template <std::derived_from<SocketStreamBase> S>
Task<> serve_socket(const Server& server, S socket, std::stop_token stopping) {
  if (server.tls) {
    return serve_after_handshake(server, accept_tls(*server.tls, std::move(socket)),
                                 std::move(stopping));
  }
  return serve_connection(server, plain_transport(std::move(socket)), std::move(stopping));
}

}  // namespace

Server::Slot::Slot(const Server& server) noexcept {
  if (!server.options.max_requests) {
    return;
  }
  std::size_t count = server.requests_.load(core::relaxed);
  do {
    granted_ = count < *server.options.max_requests;
  } while (granted_ &&
           !server.requests_.compare_exchange_weak(count, count + 1, core::relaxed, core::relaxed));
  counted_in_ = granted_ ? &server : nullptr;
}

void Server::Slot::release() noexcept {
  if (counted_in_ != nullptr) {
    std::exchange(counted_in_, nullptr)->requests_.fetch_sub(1, core::relaxed);
  }
}

Server::Server(const Router& router, const ServerOptions& settings, const TlsServer* tls_server)
    : options(settings),
      request_timeout(positive(options.request_timeout.value_or(std::chrono::milliseconds::max()),
                               "request_timeout")),
      header_timeout(positive(options.header_timeout, "header_timeout")),
      body_timeout(positive(options.body_timeout, "body_timeout")),
      write_timeout(positive(options.write_timeout, "write_timeout")),
      idle_timeout(positive(options.idle_timeout, "idle_timeout")),
      tls(tls_server != nullptr ? copy_of(*tls_server) : nullptr),
      counters(options.metrics != nullptr ? Access::counters(*options.metrics) : nullptr),
      unrouted(counters ? &counters->of({}, {}) : nullptr),
      routes(router, counters.get()),
      middleware(Access::middleware(router)) {
  positive(options.max_requests.value_or(1), "max_requests");
  positive(options.max_header_size, "max_header_size");
  check(options.websocket);
}

void Server::report(const std::exception_ptr& error) const noexcept {
  core::report_failure(error, options.on_error, "http::serve() has no on_error for this failure");
}

ConnectionHandler::ConnectionHandler(const Router& routes, const ServerOptions& options,
                                     const TlsServer* tls)
    : server_(std::make_shared<Server>(routes, options, tls)) {}

Task<> ConnectionHandler::operator()(TcpStream socket, std::stop_token stopping) const {
  return serve_socket(*server_, std::move(socket), std::move(stopping));
}

Task<> ConnectionHandler::operator()(UnixStream socket, std::stop_token stopping) const {
  return serve_socket(*server_, std::move(socket), std::move(stopping));
}

ServeOptions ConnectionHandler::serve_options() const noexcept {
  const ServerOptions& options = server_->options;
  return {options.max_connections, options.grace_period, options.on_error};
}

}  // namespace cofuture::http::detail
