#pragma once

#include <string>

namespace cofuture {

/// A certificate chain and its private key, with which one side proves who it is. Give each of the
/// two either as a file or as data. Both may be PEM, DER or PKCS#12, and may be the same file.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// cofuture::TlsIdentity identity_with_key(std::string key_pem) {
///   return {.certificate_file = "chain.pem", .key_data = std::move(key_pem)};
/// }
/// ```
struct TlsIdentity {
  std::string certificate_file{};  ///< The certificate and any intermediates, in any order.
  std::string key_file{};          ///< The private key.
  std::string certificate_data{};  ///< What `certificate_file` would hold, in place of the file.
  std::string key_data{};          ///< What `key_file` would hold, in place of the file.
  std::string key_password{};      ///< For a key or a PKCS#12 file that is encrypted.
};

}  // namespace cofuture
