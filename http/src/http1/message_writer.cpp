#include "http1/message_writer.hpp"

#include <stdexcept>

#include "message/base64.hpp"
#include "message/date.hpp"
#include "message/error.hpp"
#include "message/syntax.hpp"

namespace cofuture::http::detail {
namespace {

/// What a user's headers say about the message itself.
struct Declared {
  std::optional<std::uint64_t> size;
  bool close = false;
  bool has_date = false;
};

/// Appends all the headers but those of the framing and of the connection.
Declared append_headers(Buffer& output, const Headers& headers) {
  Declared declared;
  for (const Field field : headers) {
    if (same_name(field.name, "content-length")) {
      declared.size = parse_number(trimmed(field.value));
    } else if (same_name(field.name, "connection")) {
      declared.close = has_token(headers, "connection", "close");
    } else if (!same_name(field.name, "transfer-encoding") &&
               !same_name(field.name, "keep-alive")) {
      declared.has_date = declared.has_date || same_name(field.name, "date");
      output.append(field.name, ": ", field.value, "\r\n");
    }
  }
  return declared;
}

std::optional<std::uint64_t> size_of(const Body& body, const Declared& declared) noexcept {
  if (const auto* text = std::get_if<std::string>(&body)) {
    return text->size();
  }
  const auto* part = std::get_if<FilePart>(&body);
  return part != nullptr ? part->size : declared.size;
}

/// Appends the headers of the framing and of the connection, and the empty line.
void end_head(Buffer& output, const Framing& framing, std::string_view connection) {
  if (framing.size) {
    output.append("Content-Length: ", Digits(*framing.size), "\r\n");
  } else if (framing.chunked) {
    output.append("Transfer-Encoding: chunked\r\n");
  }
  if (!connection.empty()) {
    output.append("Connection: ", connection, "\r\n");
  }
  output.append("\r\n");
}

/// Yields the next piece, and keeps `left` up to date if a size was promised.
Task<std::optional<std::string>> next_piece(Pieces& pieces, std::optional<std::uint64_t>& left) {
  try {
    std::optional<std::string> piece = co_await pass_interrupt(pieces.next());
    if (left && (piece ? piece->size() > *left : *left > 0)) {
      throw std::logic_error("HTTP: a generator gave another size than its Content-Length");
    }
    if (left && piece) {
      *left -= piece->size();
    }
    co_return piece;
  } catch (...) {
    throw SourceFailure{std::current_exception()};
  }
}

// Everything is sent before the generator is asked for more, since that may take hours.
Task<> write_pieces(Wire& wire, Pieces& pieces, Framing framing) {
  while (true) {
    co_await pass_interrupt(wire.flush());
    const std::optional<std::string> piece =
        co_await pass_interrupt(next_piece(pieces, framing.size));
    if (!piece) {
      break;
    }
    const bool is_chunk = framing.chunked && !piece->empty();  // An empty one would end the body.
    if (is_chunk) {
      wire.output.append(Digits(piece->size(), 16), "\r\n");
    }
    co_await pass_interrupt(wire.write(*piece));
    if (is_chunk) {
      wire.output.append("\r\n");
    }
  }
  if (framing.chunked) {
    wire.output.append("0\r\n\r\n");
  }
}

}  // namespace

Framing append_head(Buffer& output, Response& response, const Head& request, bool keep_alive) {
  const int status = response.status();
  output.append("HTTP/1.1 ", Digits(static_cast<unsigned>(status)), " ", reason_of(status), "\r\n");
  const Declared declared = append_headers(output, response.headers());
  if (!declared.has_date) {
    output.append("Date: ", DateText::now(), "\r\n");
  }

  const bool is_head = request.method() == "HEAD";
  Framing framing{.size = size_of(Access::body(response), declared), .has_body = !is_head};
  if (status == 101 || status == 204 || status == 205 || status == 304) {
    framing = {.size = status == 205 ? std::optional(0U) : std::nullopt, .has_body = false};
  } else if (is_head && framing.size == 0U && declared.size) {
    framing.size = declared.size;
  } else if (!framing.size) {
    framing.chunked = !request.is_http_1_0;
    keep_alive = keep_alive && (framing.chunked || is_head);
  }
  framing.keep_alive = keep_alive && !declared.close;

  const std::string_view if_kept = request.is_http_1_0 ? "keep-alive" : "";
  end_head(output, framing, status == 101 ? "Upgrade" : framing.keep_alive ? if_kept : "close");
  return framing;
}

Framing append_head(Buffer& output, ClientRequest& request, const Url& url) {
  const std::string& method = request.method();
  output.append(method, " ", url.target, " HTTP/1.1\r\n");
  if (!request.headers().get("host")) {
    output.append("Host: ", url.authority, "\r\n");
  }
  if (!url.credentials.empty() && !request.headers().get("authorization")) {
    output.append("Authorization: Basic ", base64(url.credentials), "\r\n");
  }
  const Declared declared = append_headers(output, request.headers());

  Framing framing{.size = size_of(Access::body(request), declared), .keep_alive = !declared.close};
  framing.chunked = !framing.size;
  if (framing.size == 0U && method != "POST" && method != "PUT" && method != "PATCH") {
    framing = {.size = std::nullopt, .has_body = false, .keep_alive = framing.keep_alive};
  }
  const std::string_view if_kept = request.headers().get("upgrade") ? "Upgrade" : "";
  end_head(output, framing, framing.keep_alive ? if_kept : "close");
  return framing;
}

bool try_append_body(Buffer& output, const Body& body, const Framing& framing) {
  if (!framing.has_body) {
    return true;
  }
  const auto* text = std::get_if<std::string>(&body);
  if (text == nullptr || text->size() > Wire::largest_copy) {
    return false;
  }
  output.append(*text);
  return true;
}

Task<> write_body(Wire& wire, Body& body, Framing framing) {
  if (auto* pieces = std::get_if<Pieces>(&body)) {
    return write_pieces(wire, *pieces, framing);
  }
  if (auto* part = std::get_if<FilePart>(&body)) {
    return wire.write(*part);
  }
  return wire.write(std::get<std::string>(body));
}

}  // namespace cofuture::http::detail
