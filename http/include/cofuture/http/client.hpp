#pragma once

#include <chrono>
#include <cofuture/http/client_request.hpp>
#include <cofuture/http/headers.hpp>
#include <cofuture/http/response.hpp>
#include <cofuture/http/websocket.hpp>
#include <cofuture/io/buffer.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace cofuture {
class TlsClient;
}

namespace cofuture::http {
namespace detail {
class Call;
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): the class is final.
class Pool;
}  // namespace detail

/// The settings of a Client. A time that is not positive, or a count of zero, is a
/// std::invalid_argument; only `max_body_size` and `max_redirects` may be zero.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::http::Client polite_client() {
///   return cofuture::http::Client({.max_connections_per_origin = 2});
/// }
/// ```
struct ClientOptions {
  /// How many connections may be in use for one scheme, host and port. More requests wait, in
  /// order. WebSockets do not count.
  std::size_t max_connections_per_origin = 100;

  /// How long an unused connection is kept.
  std::chrono::milliseconds idle_timeout = std::chrono::seconds(30);

  /// How long the client waits to connect, and for a server to take or send its next bytes. More is
  /// a TimeoutError. To limit a whole call, put a timeout() around it.
  std::chrono::milliseconds stall_timeout = std::chrono::seconds(60);

  /// The most bytes in a reply's headers. More is an Errc::too_large.
  std::size_t max_header_size = std::size_t{64} * 1024;

  /// The most bytes in a body that is read whole. More is an Errc::too_large.
  std::size_t max_body_size = std::size_t{16} * 1024 * 1024;

  /// More redirects than this are an Errc::too_many_redirects. With 0, a redirect is the reply.
  std::size_t max_redirects = 10;

  /// The settings of the WebSockets.
  WebSocketOptions websocket{};
};

/// A reply whose body has yet to be read, as a ReadableStream. It holds a connection, which goes
/// back to the Client at the end of the body. Destroying the object before that closes the
/// connection.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<> download(cofuture::http::Client client, std::string url, cofuture::File& file)
/// {
///   cofuture::http::StreamedResponse reply = co_await client.stream(url);
///   if (reply.status() == 200) {
///     co_await cofuture::copy(reply, file);
///   }
/// }
/// ```
class StreamedResponse {
 public:
  StreamedResponse(StreamedResponse&& other) noexcept;
  StreamedResponse& operator=(StreamedResponse&& other) noexcept;
  ~StreamedResponse();

  /// The status code.
  int status() const;

  /// Returns the value of the first header with this name, in any letter case.
  std::optional<std::string_view> header(std::string_view name) const {
    return headers().get(name);
  }

  /// All the headers.
  const Headers& headers() const;

  /// Reads a part of the body, and yields the count: at least 1, or 0 at the end of the body. No
  /// limit applies. An interrupted read has taken no bytes.
  Task<std::size_t> read(MutableBuffer buffer);

  /// Reads the rest of the body, as Request::read_body() does, up to ClientOptions::max_body_size.
  Task<std::string> read_body();

  /// As read_body(), with another limit.
  Task<std::string> read_body(std::size_t limit);

 private:
  friend detail::Access;

  explicit StreamedResponse(std::unique_ptr<detail::Call> call) noexcept;
  detail::Call& call() const;

  std::unique_ptr<detail::Call> call_;
};

/// An HTTP and HTTPS client that keeps its connections. Copies share the connections, and any
/// number of tasks may use them at once, on any runtimes. A pending call keeps them alive, so it
/// may outlive the Client.
///
/// Every status is a reply, and not an exception. A bad URL is a std::invalid_argument; a user name
/// and a password in a URL become an `Authorization` header. Redirects are followed, without
/// `Authorization` and `Cookie` once the origin changes. If a kept connection turns out dead, an
/// idempotent request is sent once more. An interrupt closes the connection that the call was
/// using, which a server of this library takes as a reason to interrupt its handler.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<std::string> fetch_user(cofuture::http::Client client) {
///   auto reply = co_await cofuture::timeout(2s, client.get("http://localhost:8080/users/7"));
///   co_return reply.status() == 200 ? reply.body() : "";
/// }
/// ```
class Client {
 public:
  /// A client that trusts the system's certificate authorities.
  explicit Client(const ClientOptions& options = {});

  /// A client with TLS settings of your own. If they offer application protocols, those must be
  /// "http/1.1".
  explicit Client(const TlsClient& tls, const ClientOptions& options = {});

  Client(const Client&) = default;
  Client& operator=(const Client&) = default;

  /// Sends a GET, and yields the whole reply.
  Task<Response> get(std::string url) const;

  /// Sends a POST, and yields the whole reply.
  Task<Response> post(std::string url, std::string body,
                      std::string_view content_type = "application/octet-stream") const;

  /// Sends any request, and yields the whole reply. The reply is read while the body is being sent,
  /// and one with a status from 300 up ends the sending.
  Task<Response> send(ClientRequest request) const;

  /// Sends a GET, and yields the reply as soon as its headers have come.
  Task<StreamedResponse> stream(std::string url) const;

  /// Sends all of a request, and yields the reply as soon as its headers have come.
  Task<StreamedResponse> stream(ClientRequest request) const;

  /// Opens a WebSocket to a `ws` or `wss` URL. After any redirects, an answer other than 101 is an
  /// Errc::upgrade_refused, whose message has the status.
  Task<WebSocket> websocket(std::string url) const;

  /// As the other websocket(), for a GET with headers of your own.
  Task<WebSocket> websocket(ClientRequest request) const;

 private:
  std::shared_ptr<detail::Pool> pool_;
};

}  // namespace cofuture::http
