#include "wire/transport.hpp"

#include <cofuture/io/stream.hpp>
#include <cofuture/task/timeout.hpp>
#include <concepts>
#include <stdexcept>

#ifdef COFUTURE_HTTP_TLS
#include <cofuture/tls.hpp>
#endif

namespace cofuture::http::detail {
namespace {

/// `S` is a socket, or a TlsStream over one.
template <Stream S>
class StreamTransport final : public Transport {
 public:
  explicit StreamTransport(S stream) noexcept : stream_(std::move(stream)) {}

  Task<std::size_t> receive(Input& input) override {
    const MutableBuffer room = input.room();
    const std::size_t count = co_await pass_interrupt(stream_.read(room));
    input.commit(count, room);
    co_return count;
  }

  Task<std::size_t> receive_when_idle(Input& input) override {
    const MutableBuffer room = input.room();
    const std::size_t count = co_await stream_.read(room);
    input.commit(count, room);
    co_return count;
  }

  Task<std::size_t> send(ConstBuffer data) override {
    if constexpr (encrypted) {
      return stream_.write(data);
    } else {
      return core::as_task(stream_.write(data));
    }
  }

  Task<> finish([[maybe_unused]] Nanoseconds stall, Nanoseconds linger) override {
    if constexpr (encrypted) {
      co_await pass_interrupt(timeout(stall, stream_.shutdown()));
    }
    co_await pass_interrupt(socket_of(stream_).close_gracefully(linger));
  }

  core::SocketControl socket() const noexcept override {
    return core::SocketControl(socket_of(stream_));
  }

  bool is_encrypted() const noexcept override { return encrypted; }

  SocketAddress peer() const noexcept override {
    if constexpr (requires { socket_of(stream_).peer_address(); }) {
      return socket_of(stream_).peer_address();
    } else {
      return {};
    }
  }

  std::string_view peer_subject() const override {
    if constexpr (encrypted) {
      return stream_.peer_subject();
    } else {
      return {};
    }
  }

 private:
  static constexpr bool encrypted = !std::derived_from<S, SocketStreamBase>;

  static auto& socket_of(std::convertible_to<const S&> auto&& stream) {
    if constexpr (encrypted) {
      return stream.transport();
    } else {
      return stream;
    }
  }

  S stream_;
};

template <Stream S>
OwnedTransport transport_over(S stream) {
  return std::make_unique<StreamTransport<S>>(std::move(stream));
}

}  // namespace

// Each write is a whole message, so Nagle's algorithm could only delay it.
OwnedTransport plain_transport(TcpStream socket) {
  core::SocketControl(socket).send_without_delay();
  return transport_over(std::move(socket));
}

OwnedTransport plain_transport(UnixStream socket) { return transport_over(std::move(socket)); }

bool is_departure(const std::system_error& error) noexcept {
#ifdef COFUTURE_HTTP_TLS
  if (error.code() == TlsErrc::truncated) {
    return true;
  }
#endif
  return error.code() == std::errc::connection_reset || error.code() == std::errc::broken_pipe;
}

#ifdef COFUTURE_HTTP_TLS

namespace {

template <Stream S>
Task<OwnedTransport> after_handshake(Task<S> handshake) {
  co_return transport_over(co_await pass_interrupt(handshake));
}

}  // namespace

Task<OwnedTransport> accept_tls(const TlsServer& server, TcpStream socket) {
  return after_handshake(server.accept(std::move(socket)));
}

Task<OwnedTransport> accept_tls(const TlsServer& server, UnixStream socket) {
  return after_handshake(server.accept(std::move(socket)));
}

Task<OwnedTransport> connect_tls(const TlsClient& client, TcpStream socket, std::string host) {
  return after_handshake(client.connect(std::move(socket), host));
}

std::shared_ptr<const TlsServer> copy_of(const TlsServer& server) {
  return std::make_shared<TlsServer>(server);
}

std::shared_ptr<const TlsClient> copy_of(const TlsClient& client) {
  return std::make_shared<TlsClient>(client);
}

std::shared_ptr<const TlsClient> default_tls_client() {
  return std::make_shared<TlsClient>(TlsClientOptions{.alpn = {"http/1.1"}});
}

#else

namespace {

[[noreturn]] void refuse_tls() {
  throw std::invalid_argument("https and wss need cofuture::tls, which was not built");
}

}  // namespace

Task<OwnedTransport> accept_tls(const TlsServer&, TcpStream) { refuse_tls(); }
Task<OwnedTransport> accept_tls(const TlsServer&, UnixStream) { refuse_tls(); }
Task<OwnedTransport> connect_tls(const TlsClient&, TcpStream, std::string) { refuse_tls(); }
std::shared_ptr<const TlsServer> copy_of(const TlsServer&) { refuse_tls(); }
std::shared_ptr<const TlsClient> copy_of(const TlsClient&) { refuse_tls(); }
std::shared_ptr<const TlsClient> default_tls_client() { refuse_tls(); }

#endif

}  // namespace cofuture::http::detail
