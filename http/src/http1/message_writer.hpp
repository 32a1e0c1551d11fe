// Writes HTTP/1 messages. The framing always comes from here, and never from a user's header, so
// that a body cannot be taken for the next message.
#pragma once

#include <cofuture/http/client_request.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <optional>

#include "http1/parser.hpp"
#include "message/url.hpp"
#include "wire/wire.hpp"

namespace cofuture::http::detail {

/// What a head has promised about the body and the connection.
struct Framing {
  std::optional<std::uint64_t> size;  // With neither a size nor chunks, a close ends the body.
  bool chunked = false;
  bool has_body = true;
  bool keep_alive = true;
};

/// Appends the head of the response to `request`.
Framing append_head(Buffer& output, Response& response, const Head& request, bool keep_alive);

/// Appends the head of a request for `url`.
Framing append_head(Buffer& output, ClientRequest& request, const Url& url);

/// Appends the body if it is a short string, and returns false if it needs write_body().
bool try_append_body(Buffer& output, const Body& body, const Framing& framing);

/// Sends any body, but may leave its end in the wire's output. If the generator or the file fails,
/// or gives another size than was promised, this throws a SourceFailure.
Task<> write_body(Wire& wire, Body& body, Framing framing);

}  // namespace cofuture::http::detail
