#pragma once

#include <cofuture/task/task.hpp>
#include <stop_token>

#include "server/exchange.hpp"

namespace cofuture::http::detail {

/// Sends the 101 that is in the wire's output, runs the route's WebSocket handler, and closes.
Task<> serve_websocket(const Server& server, Exchange& exchange, Wire& wire,
                       std::stop_token stopping);

}  // namespace cofuture::http::detail
