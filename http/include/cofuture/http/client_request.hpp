#pragma once

#include <cofuture/http/detail/body.hpp>
#include <cofuture/http/headers.hpp>
#include <cofuture/task/async_generator.hpp>
#include <string>
#include <string_view>
#include <utility>

namespace cofuture::http {

/// A request for a Client to send. The client adds `Host` unless you set it, and the framing. A
/// generator is sent in chunks, unless you set `Content-Length`.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<int> store(cofuture::http::Client client, std::string text) {
///   cofuture::http::ClientRequest request("PUT", "http://localhost:8080/notes/7");
///   request.set_header("Content-Type", "text/plain").set_body(std::move(text));
///   const cofuture::http::Response reply = co_await client.send(std::move(request));
///   co_return reply.status();
/// }
/// ```
class ClientRequest {
 public:
  /// A request with no body. A method that is no token is a std::invalid_argument. The URL is
  /// checked when the request is sent.
  ClientRequest(std::string_view method, std::string url);

  /// The method.
  const std::string& method() const noexcept { return method_; }

  /// The URL.
  const std::string& url() const noexcept { return url_; }

  /// All the headers.
  const Headers& headers() const noexcept { return headers_; }
  Headers& headers() noexcept { return headers_; }

  /// Sets a header, as Headers::set() does. A line break or a NUL is a std::invalid_argument.
  ClientRequest& set_header(std::string_view name, std::string_view value) & {
    headers_.set(name, value);
    return *this;
  }
  ClientRequest set_header(std::string_view name, std::string_view value) && {
    return std::move(set_header(name, value));
  }

  /// Sets the body.
  ClientRequest& set_body(std::string body) & {
    body_ = std::move(body);
    return *this;
  }
  ClientRequest set_body(std::string body) && { return std::move(set_body(std::move(body))); }

  /// Sets the body to what `pieces` yields. Such a request cannot be repeated, so it is not
  /// retried, and a redirect that needs the body again is yielded as the reply.
  ClientRequest& set_body(AsyncGenerator<std::string> pieces) &;
  ClientRequest set_body(AsyncGenerator<std::string> pieces) && {
    return std::move(set_body(std::move(pieces)));
  }

 private:
  friend detail::Access;

  std::string method_;
  std::string url_;
  Headers headers_;
  detail::Body body_;
};

}  // namespace cofuture::http
