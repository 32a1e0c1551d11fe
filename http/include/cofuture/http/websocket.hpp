#pragma once

#include <chrono>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace cofuture::http {
namespace detail {
struct Access;
class SocketSession;
}  // namespace detail

/// The settings of a WebSocket, on either side.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::http::ServerOptions short_messages() {
///   return {.websocket = {.max_message_size = 4096}};
/// }
/// ```
struct WebSocketOptions {
  /// A larger message from the peer closes the socket, with the code 1009.
  std::size_t max_message_size = std::size_t{16} * 1024 * 1024;

  /// After this much silence, receive() pings the peer. After as much again, it closes the socket.
  std::chrono::milliseconds ping_interval = std::chrono::seconds(30);
};

/// One message of a WebSocket: text in UTF-8, or binary. A string converts to a text message.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<> send_both(cofuture::http::WebSocket& socket, std::string image) {
///   co_await socket.send("here is the image");
///   co_await socket.send(cofuture::http::Message::binary(std::move(image)));
/// }
/// ```
class Message {
 public:
  /// A text message.
  Message(std::string text) noexcept : data_(std::move(text)) {}
  Message(std::string_view text) : data_(text) {}
  Message(const char* text) : data_(text != nullptr ? text : "") {}

  /// A binary message.
  static Message binary(std::string bytes) noexcept {
    Message message(std::move(bytes));
    message.is_text_ = false;
    return message;
  }

  /// Whether the message is text, and not binary.
  bool is_text() const noexcept { return is_text_; }

  /// The text or the bytes.
  const std::string& data() const& noexcept { return data_; }
  std::string data() && noexcept { return std::move(data_); }

  /// Compares the kind and the data.
  bool operator==(const Message&) const = default;

 private:
  std::string data_;
  bool is_text_ = true;
};

/// One end of a WebSocket (RFC 6455), from Router::websocket() or Client::websocket(). One task may
/// receive while any number send or close, on any workers. The WebSocket must outlive their calls.
///
/// Pings are answered and a closing peer is noticed inside receive(), so keep calling it, even only
/// to drop what comes. If a server's handler never calls it, the server does both until the peer's
/// first message, and interrupts the handler when the peer has gone.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// cofuture::Task<> echo(cofuture::http::Request&, cofuture::http::WebSocket& socket) {
///   while (auto message = co_await socket.receive()) {
///     co_await socket.send(std::move(*message));
///   }
/// }
/// ```
class WebSocket {
 public:
  WebSocket(WebSocket&& other) noexcept;
  WebSocket& operator=(WebSocket&& other) noexcept;

  /// Ends the connection at once. Without a close() first, the peer sees the code 1006.
  ~WebSocket();

  /// Yields the next message, or nothing once the socket has closed for any reason: see
  /// close_code(). An interrupt loses no message, nor a part of one. A second receive() at the same
  /// time fails with `device_or_resource_busy`.
  Task<std::optional<Message>> receive();

  /// Sends a message, after those of earlier calls. It fails with Errc::closed if the socket is
  /// closed or closing, or if the connection fails or stalls meanwhile. Text that is not UTF-8 is a
  /// std::invalid_argument.
  ///
  /// An interrupt never tears a message. Either none of it was sent, or its rest goes out ahead of
  /// whatever is sent next.
  Task<> send(Message message);

  /// Tells the peer that we are closing, and waits up to five seconds for its answer. Messages that
  /// arrive meanwhile go to a pending receive(), or else are dropped. On a closed socket this does
  /// nothing. A `code` that may not be sent, or a `reason` that is over 123 bytes or is not UTF-8,
  /// is a std::invalid_argument.
  Task<> close(int code = 1000, std::string reason = {});

  /// Says why the socket closed, once receive() has yielded nothing. The code is the peer's, or
  /// 1005 if it gave none; 1006 if the connection just ended; or the one that we sent for the
  /// peer's fault: 1002 (protocol), 1007 (not UTF-8) or 1009 (too large).
  std::optional<int> close_code() const;

  /// The reason that came with the peer's code.
  std::string close_reason() const;

 private:
  friend detail::Access;

  explicit WebSocket(std::shared_ptr<detail::SocketSession> session) noexcept;
  detail::SocketSession& session() const;

  std::shared_ptr<detail::SocketSession> session_;
};

}  // namespace cofuture::http
