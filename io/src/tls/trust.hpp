// Decides which of a peer's certificates are accepted, in a full handshake and on resumption.
#pragma once

#include <string>
#include <vector>

#include "tls/openssl.hpp"

namespace cofuture::detail {

/// The CAs that a user has listed. A chain may end at any of them whose issuer is not listed too:
/// a root, an intermediate, or even the peer's own certificate. The rest only help to build a
/// chain, so that the dates and constraints of their listed issuers still count.
class TlsTrust {
 public:
  explicit TlsTrust(Certificates certificates);
  TlsTrust(const TlsTrust&) = delete;
  TlsTrust& operator=(const TlsTrust&) = delete;

  /// Makes `context` verify against these CAs. This object must outlive `context`.
  void apply_to(SSL_CTX* context);

  /// Makes a server's `context` tell its clients which CAs it accepts.
  void announce_in(SSL_CTX* context) const;

 private:
  static int verify(X509_STORE_CTX* check, void* self) noexcept;

  Certificates certificates_;
  OpenSslPtr<X509_STORE> trust_anchors_;
  std::vector<X509*> intermediates_;
};

/// Makes `context` verify against the system's CAs. Returns where those are, for an error message.
std::string trust_system(SSL_CTX* context);

/// Makes a server's `context` ignore a ticket once any certificate of the client's chain has
/// expired. A resumed handshake checks no certificate, so a full handshake must decide then.
void end_tickets_with_certificates(SSL_CTX* context);

}  // namespace cofuture::detail
