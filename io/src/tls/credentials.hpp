// Loads certificates and keys from files or memory. What cannot be used is a
// TlsErrc::bad_credentials that names the source and the cause.
#pragma once

#include <cofuture/tls/identity.hpp>
#include <optional>
#include <string>

#include "tls/openssl.hpp"

namespace cofuture::detail {

/// Gives `context` the identity's key and chain, with the chain in the order that peers expect.
void use_identity(SSL_CTX* context, const TlsIdentity& identity);

/// Loads the certificates in `data`, or else in the file or folder `path`. `option` is the start of
/// the options' names, for errors: "ca" or "client_ca".
Certificates load_authorities(const std::string& option, const std::string& path,
                              const std::optional<std::string>& data);

}  // namespace cofuture::detail
