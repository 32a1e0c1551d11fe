#pragma once

#include <openssl/ssl.h>

#include <cofuture/tls/client.hpp>
#include <cofuture/tls/server.hpp>
#include <memory>
#include <vector>

namespace cofuture::detail {

struct FreeOpenSsl {
  void operator()(SSL_CTX* context) const noexcept { SSL_CTX_free(context); }
  void operator()(SSL* connection) const noexcept { SSL_free(connection); }
  void operator()(BIO* bio) const noexcept { BIO_free(bio); }
};

/// A client's or a server's options, as OpenSSL wants them. It never changes once it is built.
/// OpenSSL's callbacks point to it, so each connection keeps it alive.
class TlsConfig {
 public:
  explicit TlsConfig(const TlsClientOptions& options);
  explicit TlsConfig(const TlsServerOptions& options);
  TlsConfig(const TlsConfig&) = delete;
  TlsConfig& operator=(const TlsConfig&) = delete;

  /// What a connection starts with.
  SSL_CTX* context() const noexcept { return contexts_.front().get(); }

 private:
  SSL_CTX* add_context(const SSL_METHOD* method);
  void add_server_context(const TlsIdentity& identity, const std::string& client_ca_file);

  static int choose_identity(SSL* connection, int* alert, void* self) noexcept;
  static int choose_protocol(SSL* connection, const unsigned char** chosen, unsigned char* size,
                             const unsigned char* offered, unsigned offered_size,
                             void* self) noexcept;

  std::vector<unsigned char> alpn_;                              // In the wire's format.
  std::vector<std::unique_ptr<SSL_CTX, FreeOpenSsl>> contexts_;  // One for each identity.
};

}  // namespace cofuture::detail
