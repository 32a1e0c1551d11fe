// The stream under a connection, behind an interface that hides whether it is TCP, a Unix socket or
// TLS over either. Without TLS in the build, asking for it is an error.
#pragma once

#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/task/task.hpp>
#include <memory>
#include <string>
#include <string_view>

#include "message/access.hpp"
#include "wire/input.hpp"

namespace cofuture {
class TlsServer;
}

namespace cofuture::http::detail {

class Transport {
 public:
  virtual ~Transport() = default;

  /// Reads once into `input`, and yields the count, which is 0 at the end of the stream.
  virtual Task<std::size_t> receive(Input& input) = 0;

  /// As receive(), in the least memory. An interrupt may cost a throw.
  virtual Task<std::size_t> receive_when_idle(Input& input) { return receive(input); }

  /// Writes the start of `data`, and yields the count.
  virtual Task<std::size_t> send(ConstBuffer data) = 0;

  /// Ends the sending side, which may take `stall`. Then discards input until the peer has closed,
  /// for at most `linger`, because closing with input unread could destroy what we sent last.
  virtual Task<> finish(Nanoseconds stall, Nanoseconds linger) = 0;

  virtual core::SocketControl socket() const noexcept { return {}; }
  virtual bool is_encrypted() const noexcept { return false; }
  virtual SocketAddress peer() const noexcept { return {}; }
  virtual std::string_view peer_subject() const { return {}; }
};

using OwnedTransport = std::unique_ptr<Transport>;

OwnedTransport plain_transport(TcpStream socket);
OwnedTransport plain_transport(UnixStream socket);

Task<OwnedTransport> accept_tls(const TlsServer& server, TcpStream socket);
Task<OwnedTransport> accept_tls(const TlsServer& server, UnixStream socket);
Task<OwnedTransport> connect_tls(const TlsClient& client, TcpStream socket, std::string host);

std::shared_ptr<const TlsServer> copy_of(const TlsServer& server);
std::shared_ptr<const TlsClient> copy_of(const TlsClient& client);

/// Makes a client that trusts the system's certificate authorities. This blocks to read them.
std::shared_ptr<const TlsClient> default_tls_client();

/// Whether `error` says only that the peer went away, which is an everyday event.
bool is_departure(const std::system_error& error) noexcept;

}  // namespace cofuture::http::detail
