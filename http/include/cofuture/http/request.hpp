#pragma once

#include <cofuture/http/headers.hpp>
#include <cofuture/io/buffer.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace cofuture::http {
namespace detail {
class Exchange;
}

/// A request that a server has received. The Request, and every view that it returns, lives until
/// the response has been sent, so a streamed response may go on reading it.
///
/// The body is read either whole, or as a ReadableStream, by one task at a time. A read that fails
/// throws an Errc, or TimeoutError if the client stalls. If the handler lets that error escape, the
/// client gets 400, 408 or 413 in place of 500.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<cofuture::http::Response> rename(cofuture::http::Request& request) {
///   const std::string name = co_await request.read_body(100);
///   co_return cofuture::http::Response::text(std::string(request.param("id")) + " is " + name);
/// }
/// ```
class Request {
 public:
  Request(const Request&) = delete;
  Request& operator=(const Request&) = delete;

  /// The method, such as "GET". A HEAD request says "HEAD" even when a GET route answers it.
  std::string_view method() const noexcept;

  /// The path without the query, still percent-encoded, as the router sees it. A client may escape
  /// any character, so decide on access by route() and param(). For Router::files() the path is
  /// safe to check too: it has only the escapes that it needs.
  std::string_view path() const noexcept;

  /// The text after the `?`, still percent-encoded.
  std::string_view query_string() const noexcept;

  /// The pattern of the route that matched, such as "/users/{id}", or "" if none did.
  std::string_view route() const noexcept;

  /// Returns the decoded text that matched `{name}` or `{name...}`. It may hold any byte, even `/`.
  /// A name that the route does not have is a std::invalid_argument.
  std::string_view param(std::string_view name) const;

  /// Returns the decoded value of the first parameter of the query that has this name. A `+` is
  /// decoded as a space.
  std::optional<std::string_view> query(std::string_view name) const noexcept;

  /// Returns all the parameters of the query, decoded, in their order.
  std::vector<Field> query() const;

  /// Returns the value of the first header with this name, in any letter case.
  std::optional<std::string_view> header(std::string_view name) const noexcept {
    return headers().get(name);
  }

  /// All the headers.
  const Headers& headers() const noexcept;

  /// The client's address. For a Unix socket it is 0.0.0.0:0.
  SocketAddress peer() const noexcept;

  /// The subject of the client's TLS certificate, or "" if it showed none.
  std::string_view peer_subject() const;

  /// Reads the rest of the body. A body over ServerOptions::max_body_size is an Errc::too_large.
  /// After an interrupt, the next read gets the bytes that this call had taken. A second call after
  /// one that succeeded is a std::logic_error, since the body is not kept.
  Task<std::string> read_body();

  /// As read_body(), with another limit.
  Task<std::string> read_body(std::size_t limit);

  /// Reads a part of the body, and yields the count: at least 1, or 0 at the end of the body. No
  /// limit applies. An interrupted read has taken no bytes.
  Task<std::size_t> read(MutableBuffer buffer);

 private:
  friend detail::Exchange;

  explicit Request(detail::Exchange& exchange) noexcept : exchange_(exchange) {}
  ~Request() = default;

  detail::Exchange& exchange_;
};

}  // namespace cofuture::http
