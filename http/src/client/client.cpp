// The public calls of the client, and redirects.
#include <cofuture/http/client.hpp>
#include <cofuture/io/detail/base/quote.hpp>
#include <stdexcept>

#include "client/call.hpp"
#include "message/error.hpp"
#include "message/syntax.hpp"
#include "websocket/handshake.hpp"
#include "websocket/session.hpp"

namespace cofuture::http {
namespace detail {
namespace {

/// Whether a redirect turns the request into a GET, as browsers do (RFC 9110, section 15.4).
bool turns_into_get(int status, std::string_view method) noexcept {
  return status == 303 ? method != "HEAD" : status <= 302 && method == "POST";
}

bool is_redirect_to_follow(const Head& reply, ClientRequest& request) {
  const int status = reply.status;
  const bool is_redirect = (status >= 301 && status <= 303) || status == 307 || status == 308;
  return is_redirect && reply.headers.get("location") &&
         (turns_into_get(status, request.method()) ||
          !std::holds_alternative<Pieces>(Access::body(request)));
}

/// Changes `request` and `url` into those that the redirect asks for.
void follow(const Head& reply, ClientRequest& request, Url& url) {
  Url next = resolve_location(url, *reply.headers.get("location"));
  if (next.origin() != url.origin()) {
    for (const char* name : {"authorization", "proxy-authorization", "cookie", "host"}) {
      request.headers().remove(name);
    }
  }
  if (turns_into_get(reply.status, request.method())) {
    Access::method(request) = "GET";
    request.set_body(std::string());
    for (const char* name : {"content-type", "content-encoding", "content-language", "expect"}) {
      request.headers().remove(name);
    }
  }
  url = std::move(next);
}

/// Yields the call that got the final reply.
Task<std::unique_ptr<Call>> perform(std::shared_ptr<Pool> pool, ClientRequest& request,
                                    Call::Goal goal) {
  Url url = parse_url(request.url());
  const std::size_t most = pool->options.max_redirects;
  for (std::size_t redirects = 0;; ++redirects) {
    auto call = std::make_unique<Call>(pool, goal);
    co_await pass_interrupt(call->run(request, url));
    if (most == 0 || !is_redirect_to_follow(call->head(), request)) {
      co_return call;
    }
    if (redirects == most) {
      throw std::system_error(Errc::too_many_redirects, "HTTP: the last came from " + url.origin());
    }
    follow(call->head(), request, url);
  }
}

Task<Response> fetch_whole(std::shared_ptr<Pool> pool, ClientRequest request) {
  const auto call =
      co_await pass_interrupt(perform(std::move(pool), request, Call::Goal::whole_reply));
  co_return call->take_response();
}

Task<StreamedResponse> fetch_head(std::shared_ptr<Pool> pool, ClientRequest request) {
  auto call = co_await pass_interrupt(perform(std::move(pool), request, Call::Goal::head));
  co_return Access::streamed(std::move(call));
}

Task<WebSocket> open_websocket(std::shared_ptr<Pool> pool, ClientRequest request) {
  if (request.method() != "GET") {
    throw std::invalid_argument("a WebSocket is opened with GET, not with " + request.method());
  }
  ask_for_upgrade(request);
  const auto call =
      co_await pass_interrupt(perform(std::move(pool), request, Call::Goal::websocket));
  check_upgrade(request.headers(), call->head());
  co_return Access::websocket(
      std::make_shared<SocketSession>(call->take_wire(), Side::client, call->options().websocket));
}

}  // namespace

StreamedResponse Access::streamed(std::unique_ptr<Call> call) noexcept {
  return StreamedResponse(std::move(call));
}

}  // namespace detail

ClientRequest::ClientRequest(std::string_view method, std::string url)
    : method_(method), url_(std::move(url)) {
  if (!detail::is_token(method)) {
    throw std::invalid_argument("invalid method " + detail::core::quote(method));
  }
}

ClientRequest& ClientRequest::set_body(AsyncGenerator<std::string> pieces) & {
  if (!pieces.valid()) {
    throw std::invalid_argument("ClientRequest::set_body() was given an empty generator");
  }
  body_ = std::move(pieces);
  return *this;
}

StreamedResponse::StreamedResponse(std::unique_ptr<detail::Call> call) noexcept
    : call_(std::move(call)) {}

StreamedResponse::StreamedResponse(StreamedResponse&& other) noexcept = default;
StreamedResponse& StreamedResponse::operator=(StreamedResponse&& other) noexcept = default;
StreamedResponse::~StreamedResponse() = default;

detail::Call& StreamedResponse::call() const {
  if (!call_) {
    throw std::logic_error("this StreamedResponse was moved from");
  }
  return *call_;
}

int StreamedResponse::status() const { return call().head().status; }
const Headers& StreamedResponse::headers() const { return call().head().headers; }
Task<std::size_t> StreamedResponse::read(MutableBuffer buffer) { return call().read(buffer); }
Task<std::string> StreamedResponse::read_body(std::size_t limit) { return call().read_all(limit); }

Task<std::string> StreamedResponse::read_body() {
  return read_body(call().options().max_body_size);
}

Client::Client(const ClientOptions& options)
    : pool_(std::make_shared<detail::Pool>(options, nullptr)) {}

Client::Client(const TlsClient& tls, const ClientOptions& options)
    : pool_(std::make_shared<detail::Pool>(options, detail::copy_of(tls))) {}

Task<Response> Client::get(std::string url) const { return send({"GET", std::move(url)}); }

Task<Response> Client::post(std::string url, std::string body,
                            std::string_view content_type) const {
  ClientRequest request("POST", std::move(url));
  request.set_header("Content-Type", content_type).set_body(std::move(body));
  return send(std::move(request));
}

Task<Response> Client::send(ClientRequest request) const {
  return detail::fetch_whole(pool_, std::move(request));
}

Task<StreamedResponse> Client::stream(std::string url) const {
  return stream(ClientRequest("GET", std::move(url)));
}

Task<StreamedResponse> Client::stream(ClientRequest request) const {
  return detail::fetch_head(pool_, std::move(request));
}

Task<WebSocket> Client::websocket(std::string url) const {
  return websocket(ClientRequest("GET", std::move(url)));
}

Task<WebSocket> Client::websocket(ClientRequest request) const {
  return detail::open_websocket(pool_, std::move(request));
}

}  // namespace cofuture::http
