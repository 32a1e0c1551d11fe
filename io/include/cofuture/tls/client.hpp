#pragma once

#include <cofuture/tls/identity.hpp>
#include <cofuture/tls/stream.hpp>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

/// The settings of a TlsClient. By default, the client trusts the system's certificate authorities
/// (CAs).
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::TlsClient client_of_private_ca() {
///   return cofuture::TlsClient({.ca_file = "ca.pem", .alpn = {"http/1.1"}});
/// }
/// ```
struct TlsClientOptions {
  /// The CAs to trust in place of the system's: a PEM or DER file, or a folder of such files. An
  /// intermediate CA will do, and so will the server's own certificate.
  std::string ca_file{};
  /// The certificate and key for a server that asks for a client certificate.
  std::optional<TlsIdentity> identity{};
  /// The application protocols to offer.
  std::vector<std::string> alpn{};
  /// Accepts any certificate for any name. Anyone on the network path can then read and forge data.
  bool insecure_skip_verification = false;
  /// What `ca_file` would hold, in place of the file.
  std::optional<std::string> ca_data{};
};

/// The client's side of TLS: the settings that its connections share. Copies are cheap, and any
/// thread may use them.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::Task<> say_hello(cofuture::TlsClient client, std::string host) {
///   cofuture::TcpStream socket = co_await cofuture::TcpStream::connect(host, 443);
///   auto server = co_await cofuture::timeout(10s, client.connect(std::move(socket), host));
///   co_await server.write_all("hello\n");
///   co_await server.shutdown();
/// }
/// ```
class TlsClient {
 public:
  /// Reads the files that `options` names, and blocks meanwhile. A file that cannot be used is a
  /// TlsErrc::bad_credentials.
  explicit TlsClient(const TlsClientOptions& options = {});

  /// Runs the handshake over `stream`, and checks that the server's certificate is trusted and is
  /// for `host`. The host is an IP address, or a DNS name, which is also sent as SNI. An empty or
  /// malformed `host` is a std::invalid_argument. On a TcpStream, the call turns set_no_delay() on.
  ///
  /// The call resumes on the caller's executor. A failure or an interrupt destroys the stream. The
  /// call waits for a silent server without end, so put a timeout() around it.
  template <Stream S>
  Task<TlsStream<S>> connect(S stream, const std::string& host) const {
    return TlsStream<S>::establish(detail::TlsSession(config_, host), std::move(stream));
  }

 private:
  std::shared_ptr<const detail::TlsConfig> config_;
};

}  // namespace cofuture
