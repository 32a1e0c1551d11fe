#include "server/serve_websocket.hpp"

#include <poll.h>

#include <chrono>
#include <cofuture/io/sleep.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/when_any.hpp>

#include "message/error.hpp"
#include "server/supervision.hpp"
#include "websocket/session.hpp"

namespace cofuture::http::detail {
namespace {

/// Runs the handler, and sets `code` if it fails. A send to a closed socket is no failure.
Task<> run_socket_handler(const Server& server, Exchange& exchange, WebSocket& socket, int& code) {
  try {
    co_await pass_interrupt((*exchange.handler<SocketHandler>())(exchange.request, socket));
  } catch (...) {
    const std::exception_ptr error = std::current_exception();
    if (core::Failure(error).code() != Errc::closed) {
      code = close_code::internal_error;
      server.report(error);
    }
  }
}

/// Tells the peer when the server stops. Its answer then ends the handler's receive().
Task<> close_at_stop(SocketSession& session, std::stop_token stopping) {
  const Promise<> stopped;
  const std::stop_callback relay(stopping, [stopped] { stopped.set_value(); });
  co_await pass_interrupt(stopped.future());
  co_await pass_interrupt(session.begin_close(close_code::going_away, {}));
  co_await pass_interrupt(until_interrupted());
}

/// Does the reading for a handler that only sends, and ends when its peer has gone. A handler that
/// receives finds that out by itself, after the last message, so it is never interrupted.
Task<> read_for_silent_handler(const Server& server, SocketSession& session,
                               core::SocketControl socket) {
  co_await pass_interrupt(sleep_for(time_before_watch));
  if (!session.has_reader()) {
    co_await pass_interrupt(session.read_ahead());
  }
  if (!session.has_reader() && !session.close_code()) {
    static_cast<void>(co_await pass_interrupt(as_result(socket.until_ready(POLLRDHUP))));
  }
  if (session.has_reader() || !server.options.interrupt_on_disconnect) {
    co_await pass_interrupt(until_interrupted());
  }
}

}  // namespace

Task<> serve_websocket(const Server& server, Exchange& exchange, Wire& wire,
                       std::stop_token stopping) {
  co_await pass_interrupt(wire.flush());
  const std::shared_ptr<Wire> borrowed(std::shared_ptr<void>(), &wire);
  const auto session =
      std::make_shared<SocketSession>(borrowed, Side::server, server.options.websocket);
  WebSocket socket = Access::websocket(session);
  int code = close_code::normal;
  co_await pass_interrupt(when_any(run_socket_handler(server, exchange, socket, code),
                                   close_at_stop(*session, stopping),
                                   read_for_silent_handler(server, *session, wire.socket())));
  co_await pass_interrupt(session->close(code, {}));
  co_await pass_interrupt(wire.finish(std::chrono::seconds(1)));
}

}  // namespace cofuture::http::detail
