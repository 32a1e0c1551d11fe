#pragma once

#include <cofuture/http/detail/body.hpp>
#include <cofuture/http/headers.hpp>
#include <cofuture/task/async_generator.hpp>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace cofuture::http {

/// A status, headers and a body: what a handler returns, and what a Client yields.
///
/// The server adds `Date` and the framing, and leaves the body out for HEAD, 204, 205 and 304. It
/// ignores a `Transfer-Encoding` of yours, and takes a `Content-Length` of yours only for a
/// generator or for HEAD. `Connection: close` ends the connection after the response.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::http::Response created(const std::string& id) {
///   return cofuture::http::Response(201).set_header("Location", "/users/" + id);
/// }
/// ```
class Response {
 public:
  /// A response with no body. A status outside 200 to 599 is a std::invalid_argument.
  explicit Response(int status = 200) { set_status(status); }

  /// A 200 with plain text in UTF-8.
  static Response text(std::string body);

  /// A 200 with text that is JSON already.
  static Response json(std::string body);

  /// A 200 with text that is HTML already, in UTF-8.
  static Response html(std::string body);

  /// A 200 with the file at `path`, and a `Content-Type` from its extension unless you set one. The
  /// server opens the file when the handler has returned. It then honours ranges and conditions,
  /// and answers 404 if there is no such file. For a path from the client, use Router::files().
  static Response file(std::string path);

  /// A 200 whose body is what `pieces` yields. The header and each piece are sent at once, so this
  /// also serves server-sent events, with the type "text/event-stream". If the generator throws,
  /// the connection is cut, so that the client sees that the body is incomplete.
  static Response stream(AsyncGenerator<std::string> pieces,
                         std::string_view content_type = "application/octet-stream");

  /// The status code.
  int status() const noexcept { return status_; }

  /// Returns the value of the first header with this name, in any letter case.
  std::optional<std::string_view> header(std::string_view name) const noexcept {
    return headers_.get(name);
  }

  /// All the headers.
  const Headers& headers() const noexcept { return headers_; }
  Headers& headers() noexcept { return headers_; }

  /// The body, or "" if it is a file or a generator.
  const std::string& body() const& noexcept;
  std::string body() &&;

  /// Sets the status. One outside 200 to 599 is a std::invalid_argument.
  Response& set_status(int status) &;
  Response set_status(int status) && { return std::move(set_status(status)); }

  /// Sets a header, as Headers::set() does. A line break or a NUL is a std::invalid_argument.
  Response& set_header(std::string_view name, std::string_view value) & {
    headers_.set(name, value);
    return *this;
  }
  Response set_header(std::string_view name, std::string_view value) && {
    return std::move(set_header(name, value));
  }

  /// Replaces the body, and leaves the headers alone.
  Response& set_body(std::string body) & {
    body_ = std::move(body);
    return *this;
  }
  Response set_body(std::string body) && { return std::move(set_body(std::move(body))); }

 private:
  friend detail::Access;

  int status_ = 200;
  Headers headers_;
  detail::Body body_;
};

}  // namespace cofuture::http
