#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/tls/detail/session.hpp>
#include <cofuture/tls/error.hpp>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>

namespace cofuture {

class TlsClient;
class TlsServer;

/// An encrypted stream, from TlsClient::connect() or TlsServer::accept(). It owns the stream `S`
/// underneath, and must outlive its pending calls.
///
/// One reader and one writer may use it at once, from different workers; a second of either gets
/// `device_or_resource_busy`. Every call resumes on the caller's executor.
template <Stream S>
class TlsStream {
 public:
  /// Yields at least one byte, or 0 once the peer has called its shutdown(). An end without that is
  /// a TlsErrc::truncated. An interrupt loses nothing: read again.
  Task<std::size_t> read(MutableBuffer buffer) { return session_.read(buffer); }

  /// Fills the buffer. A clean end before that is `no_message`. If it is interrupted or
  /// fails, the next read gets the bytes that it had taken.
  Task<> read_exact(MutableBuffer buffer) { return session_.read_exact(buffer); }

  /// Sends the start of `data` and yields the count; nothing stays buffered.
  ///
  /// Half a record cannot be taken back. So once a write that had begun is interrupted or fails,
  /// each later write or shutdown() is a TlsErrc::unfinished_write. Reading goes on.
  Task<std::size_t> write(ConstBuffer data) { return session_.write(data); }

  Task<> write_all(ConstBuffer data) { return cofuture::write_all(*this, data); }

  /// Sends the closing message, which counts as a write, and does not wait for the peer's. Reading
  /// goes on. Destroying the stream without this call shows the peer a truncation.
  Task<> shutdown() { return session_.shutdown(); }

  /// "TLSv1.3" or "TLSv1.2".
  const std::string& version() const { return session_.facts().version; }

  /// The application protocol that was agreed on, or "".
  const std::string& alpn() const { return session_.facts().alpn; }

  /// The name that the client sent as SNI, or "".
  const std::string& server_name() const { return session_.facts().server_name; }

  /// Whom the peer's certificate names, as in "CN=billing,O=Example", or "" if it showed none.
  const std::string& peer_subject() const { return session_.facts().peer_subject; }

  /// The stream underneath, for its addresses, options and close(). Do not read or write it.
  S& transport() const { return static_cast<Transport&>(session_.transport()).stream; }

 private:
  friend TlsClient;
  friend TlsServer;

  struct Transport final : detail::TlsTransport {
    explicit Transport(S&& inner) : stream(std::move(inner)) {}

    Task<std::size_t> read(MutableBuffer buffer) override {
      co_return co_await stream.read(buffer);
    }
    Task<std::size_t> write(ConstBuffer data) override { co_return co_await stream.write(data); }

    S stream;
  };

  explicit TlsStream(detail::TlsSession session) noexcept : session_(std::move(session)) {}

  static Task<TlsStream> establish(detail::TlsSession session, S stream) {
    auto handshake = session.handshake(std::make_unique<Transport>(std::move(stream)));
    co_await handshake;
    co_return TlsStream(std::move(session));
  }

  detail::TlsSession session_;
};

}  // namespace cofuture
