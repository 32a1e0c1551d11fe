#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/io/stream.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/task.hpp>
#include <cofuture/tls/detail/session.hpp>
#include <cofuture/tls/error.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

class TlsClient;
class TlsServer;
template <Stream S>
class TlsStream;

namespace detail {

template <class S>
inline constexpr bool is_tls_stream = false;
template <Stream S>
inline constexpr bool is_tls_stream<TlsStream<S>> = true;

}  // namespace detail

/// An encrypted stream, from TlsClient::connect() or TlsServer::accept(). A TlsStream owns the
/// stream `S` underneath, and must outlive its own pending calls.
///
/// One task may read while another writes, even on different workers; a second reader or writer
/// gets `device_or_resource_busy`. Every call resumes on the caller's executor.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::Task<> say_version(cofuture::TlsStream<cofuture::TcpStream> peer) {
///   co_await peer.write_all(peer.version());
///   co_await peer.close_gracefully(5s);
/// }
/// ```
template <Stream S>
class TlsStream {
 public:
  /// Reads into `buffer`, and yields the count: at least 1, or 0 once the peer has called its
  /// shutdown(). If the stream ends without that, the error is TlsErrc::truncated. An interrupt
  /// loses no bytes, so you can read again.
  Task<std::size_t> read(MutableBuffer buffer) { return session_.read(buffer); }

  /// Fills `buffer`, and fails with `no_message` if the peer shuts down first. If the call is
  /// interrupted or fails, the next read gets the bytes that this call had taken.
  Task<> read_exact(MutableBuffer buffer) { return session_.read_exact(buffer); }

  /// Sends the start of `data` and yields the count; nothing stays buffered.
  ///
  /// Half a record cannot be taken back. So once a write that had begun is interrupted or fails,
  /// each later write or shutdown() is a TlsErrc::unfinished_write. Reading goes on.
  Task<std::size_t> write(ConstBuffer data) { return session_.write(data); }

  /// Sends all of `data`. The rules are those of write().
  Task<> write_all(ConstBuffer data) { return cofuture::write_all(*this, data); }

  /// Sends the closing message, and does not wait for the peer's closing message. The call counts
  /// as a write, and the stream can still be read. If the stream is destroyed without this call,
  /// the peer sees a truncation.
  ///
  /// Over a TcpStream, the call then waits until the peer's system has received all that was
  /// written, so that destroying the stream loses nothing. Input that arrives meanwhile is kept for
  /// read(), and the wait ends once 1 MiB is unread. The call fails with `timed_out` if the peer
  /// takes nothing for 20 seconds. After that failure, or an interrupt of this wait, the call may
  /// be repeated.
  Task<> shutdown() { return session_.shutdown(); }

  /// Closes the stream without losing what was written. The call sends the closing message,
  /// discards input until the peer has ended its own side, waits until the peer's system has
  /// received everything, and closes the socket. It counts as both a read and a write. A stream
  /// underneath that is not one of this library's stays open until this stream is destroyed.
  ///
  /// The call throws TimeoutError if it takes longer than `limit`, and a std::system_error if the
  /// connection fails; the socket is closed in both cases. An interrupt leaves the stream open, and
  /// the call may be repeated unless the closing message was only partly sent.
  Task<> close_gracefully(constraints::Duration auto limit) {
    return session_.close_gracefully(detail::saturate(limit));
  }

  /// The version of the protocol: "TLSv1.3" or "TLSv1.2".
  const std::string& version() const { return session_.facts().version; }

  /// The application protocol that was agreed on, or "".
  const std::string& alpn() const { return session_.facts().alpn; }

  /// The name that the client sent as SNI, or "".
  const std::string& server_name() const { return session_.facts().server_name; }

  /// The subject of the peer's certificate, as in "CN=billing,O=Example", or "" if there is none.
  const std::string& peer_subject() const { return session_.facts().peer_subject; }

  /// The other names in the peer's certificate, each after its kind: "DNS:a.example", "IP:::1",
  /// "URI:spiffe://example/billing" or "email:me@example". Names of other kinds are left out, and
  /// so are names that are not printable ASCII.
  std::vector<std::string> peer_alternative_names() const {
    return session_.peer_alternative_names();
  }

  /// The stream underneath, for its addresses, options and close(). Do not read or write it.
  S& transport() const { return static_cast<Transport&>(session_.transport()).stream; }

 private:
  friend TlsClient;
  friend TlsServer;
  template <Stream>
  friend class TlsStream;

  struct Transport final : detail::TlsTransport {
    explicit Transport(S&& inner) : stream(std::move(inner)) {}

    Task<std::size_t> read(MutableBuffer buffer) override {
      co_return co_await detail::pass_interrupt(stream.read(buffer));
    }
    Task<std::size_t> write(ConstBuffer data) override {
      co_return co_await detail::pass_interrupt(stream.write(data));
    }

    detail::SocketControl socket() const noexcept override {
      if constexpr (std::derived_from<S, SocketStreamBase>) {
        return detail::SocketControl(stream);
      } else if constexpr (detail::is_tls_stream<S>) {  // TLS inside TLS, as through a proxy.
        return stream.session_.socket();
      } else {
        return {};
      }
    }

    S stream;
  };

  explicit TlsStream(detail::TlsSession session) noexcept : session_(std::move(session)) {}

  static Task<TlsStream> establish(detail::TlsSession session, S stream) {
    auto handshake = session.handshake(std::make_unique<Transport>(std::move(stream)));
    co_await detail::pass_interrupt(handshake);
    co_return TlsStream(std::move(session));
  }

  detail::TlsSession session_;
};

}  // namespace cofuture
