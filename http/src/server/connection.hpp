#pragma once

#include <cofuture/task/task.hpp>
#include <stop_token>

#include "server/server.hpp"
#include "wire/transport.hpp"

namespace cofuture::http::detail {

/// Answers the requests of one HTTP/1 connection, in order, until either side ends it. Whatever the
/// client does, this throws only an interrupt or a lack of memory.
Task<> serve_connection(const Server& server, OwnedTransport transport, std::stop_token stopping);

}  // namespace cofuture::http::detail
