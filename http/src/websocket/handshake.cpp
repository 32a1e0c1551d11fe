#include "websocket/handshake.hpp"

#include <array>
#include <boost/beast/core/detail/sha1.hpp>

#include "message/base64.hpp"
#include "message/error.hpp"
#include "message/syntax.hpp"
#include "websocket/frames.hpp"

namespace cofuture::http::detail {
namespace {

constexpr Alphanumeric base64_digits("+/");

/// The value of Sec-WebSocket-Accept, which shows that the server understood the request.
std::string proof_for(std::string_view key) {
  namespace sha = boost::beast::detail;
  const std::string text = std::string(key) + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
  std::array<char, sha::sha1_context::digest_size> digest{};
  sha::sha1_context context{};
  sha::init(context);
  sha::update(context, text.data(), text.size());
  sha::finish(context, digest.data());
  return base64({digest.data(), digest.size()});
}

bool is_upgrade(const Head& head) {
  return !head.is_http_1_0 && has_token(head.headers, "connection", "upgrade") &&
         has_token(head.headers, "upgrade", "websocket");
}

}  // namespace

Response answer_handshake(const Head& request, bool is_complete) {
  if (request.method() != "GET" || !is_upgrade(request) ||
      request.headers.get("sec-websocket-version") != "13") {
    return status_page(426)
        .set_header("Upgrade", "websocket")
        .set_header("Sec-WebSocket-Version", "13");
  }
  const std::string_view key = request.headers.get("sec-websocket-key").value_or("");
  const bool is_16_bytes =
      key.size() == 24 && key.ends_with("==") && base64_digits.has_all(key.substr(0, 22));
  if (!is_16_bytes || !is_complete) {
    return status_page(400);
  }
  Response response;
  Access::set_status(response, 101);
  response.set_header("Upgrade", "websocket").set_header("Sec-WebSocket-Accept", proof_for(key));
  return response;
}

void ask_for_upgrade(ClientRequest& request) {
  std::array<char, 16> key{};
  fill_at_random(key);
  request.set_header("Upgrade", "websocket")
      .set_header("Sec-WebSocket-Version", "13")
      .set_header("Sec-WebSocket-Key", base64({key.data(), key.size()}));
}

void check_upgrade(const Headers& asked, const Head& reply) {
  const auto refuse = [](const std::string& reason) {
    throw std::system_error(Errc::upgrade_refused, "HTTP: " + reason);
  };
  if (reply.status != 101) {
    refuse("the answer was " + std::to_string(reply.status));
  }
  const std::string proof = proof_for(asked.get("sec-websocket-key").value_or(""));
  if (!is_upgrade(reply) || reply.headers.get("sec-websocket-accept") != proof) {
    refuse("the answer was 101, but not for this request");
  }
  const auto protocol = reply.headers.get("sec-websocket-protocol");
  if (reply.headers.get("sec-websocket-extensions") ||
      (protocol && !has_token(asked, "sec-websocket-protocol", *protocol))) {
    refuse("the server chose an extension or a protocol that is not on offer");
  }
}

}  // namespace cofuture::http::detail
