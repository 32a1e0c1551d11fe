// The HTTP exchange that opens a WebSocket (RFC 6455, section 4). No extension is agreed on.
#pragma once

#include <cofuture/http/client_request.hpp>
#include <cofuture/http/response.hpp>

#include "http1/parser.hpp"

namespace cofuture::http::detail {

/// The server's side: returns 101, or the refusal. `is_complete` says that no body is on its way.
Response answer_handshake(const Head& request, bool is_complete);

/// The client's side: adds the headers that ask for a WebSocket.
void ask_for_upgrade(ClientRequest& request);

/// Throws Errc::upgrade_refused unless `reply` accepts the request that had these headers.
void check_upgrade(const Headers& asked, const Head& reply);

}  // namespace cofuture::http::detail
