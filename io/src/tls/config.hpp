#pragma once

#include <cofuture/tls/client.hpp>
#include <cofuture/tls/server.hpp>
#include <optional>
#include <string>
#include <vector>

#include "tls/openssl.hpp"
#include "tls/trust.hpp"

namespace cofuture::detail {

/// A client's or a server's options, as OpenSSL wants them. A TlsConfig never changes once it is
/// built. OpenSSL's callbacks point to it, so each connection keeps it alive.
class TlsConfig {
 public:
  explicit TlsConfig(const TlsClientOptions& options);
  explicit TlsConfig(const TlsServerOptions& options);
  TlsConfig(const TlsConfig&) = delete;
  TlsConfig& operator=(const TlsConfig&) = delete;

  /// The context that a connection starts with. A server may switch to another after SNI.
  SSL_CTX* context() const noexcept { return contexts_.front().get(); }

  /// Which CAs a peer's certificate is checked against, for an error message.
  const std::string& trusted() const noexcept { return trusted_; }

 private:
  void load_trust(const std::string& option, const std::string& path,
                  const std::optional<std::string>& data);
  SSL_CTX* add_context(const SSL_METHOD* method);
  void add_server_context(const TlsIdentity& identity);

  static int choose_identity(SSL* connection, int* alert, void* self) noexcept;
  static int choose_protocol(SSL* connection, const unsigned char** chosen, unsigned char* size,
                             const unsigned char* offered, unsigned offered_size,
                             void* self) noexcept;

  std::vector<unsigned char> alpn_;  // In the wire's format.
  std::optional<TlsTrust> trust_;    // Empty unless the user has listed CAs.
  std::string trusted_;
  std::vector<OpenSslPtr<SSL_CTX>> contexts_;  // One context for each identity.
};

}  // namespace cofuture::detail
