#pragma once

#include <cofuture/tls/identity.hpp>
#include <cofuture/tls/stream.hpp>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

/// The settings of a TlsServer. Only `identity` is required.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::TlsServer server_for_known_clients(const cofuture::TlsIdentity& identity) {
///   return cofuture::TlsServer({.identity = identity, .client_ca_file = "clients.pem"});
/// }
/// ```
struct TlsServerOptions {
  /// The identity for every client that asks for none of the names in `other_identities`.
  TlsIdentity identity{};
  /// More identities. A client gets the first that is valid for the name that it sent as SNI.
  std::vector<TlsIdentity> other_identities{};
  /// If set, a client must show a certificate from one of the CAs in this file or folder, which is
  /// read like TlsClientOptions::ca_file.
  std::string client_ca_file{};
  /// The application protocols, best first. A client that offers only others is refused.
  std::vector<std::string> alpn{};
  /// What `client_ca_file` would hold, in place of the file.
  std::optional<std::string> client_ca_data{};
};

/// The server's side of TLS: the settings that its connections share. Copies are cheap, and any
/// thread may use them.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::Task<> greet(cofuture::TlsServer server, cofuture::TcpStream socket) {
///   auto peer = co_await cofuture::timeout(10s, server.accept(std::move(socket)));
///   co_await peer.write_all("hello\n");
///   co_await peer.shutdown();
/// }
/// ```
class TlsServer {
 public:
  /// Reads the files that `options` names, and blocks meanwhile. A file that cannot be used is a
  /// TlsErrc::bad_credentials.
  explicit TlsServer(const TlsServerOptions& options);

  /// Runs the handshake over `stream`. On a TcpStream, the call turns set_no_delay() on.
  ///
  /// The call resumes on the caller's executor. A failure or an interrupt destroys the stream. The
  /// call waits for a silent client without end, so put a timeout() around it.
  template <Stream S>
  Task<TlsStream<S>> accept(S stream) const {
    return TlsStream<S>::establish(detail::TlsSession(config_), std::move(stream));
  }

 private:
  std::shared_ptr<const detail::TlsConfig> config_;
};

}  // namespace cofuture
