// Reads facts from a certificate.
#pragma once

#include <string>
#include <vector>

#include "tls/openssl.hpp"

namespace cofuture::detail {

/// Returns the certificate's subject, as in "CN=billing,O=Example".
std::string subject_of(const X509* certificate);

/// Returns the alternative names, in the form that TlsStream::peer_alternative_names() describes.
std::vector<std::string> alternative_names_of(const X509* certificate);

/// Whether `certificate` names `issuer`, another certificate, as its issuer. No signature is
/// checked, so use this to sort certificates and never to trust one.
bool names_as_issuer(X509* certificate, X509* issuer);

}  // namespace cofuture::detail
