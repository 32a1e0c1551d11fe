#include "tls/error.hpp"

#include <openssl/err.h>

namespace cofuture {
namespace {

class TlsCategory final : public std::error_category {
 public:
  const char* name() const noexcept override { return "tls"; }

  std::string message(int code) const override {
    switch (static_cast<TlsErrc>(code)) {
      case TlsErrc::truncated:
        return "the stream ended without the peer's closing message";
      case TlsErrc::untrusted:
        return "the peer has no trusted certificate";
      case TlsErrc::wrong_host:
        return "the certificate is for another host";
      case TlsErrc::refused:
        return "the peer refused the connection";
      case TlsErrc::protocol:
        return "TLS protocol error";
      case TlsErrc::unfinished_write:
        return "an earlier write was interrupted or failed, so nothing more can be written";
      case TlsErrc::bad_credentials:
        return "the credentials cannot be used for TLS";
    }
    return "unknown TLS error";
  }
};

}  // namespace

const std::error_category& tls_category() noexcept {
  static const TlsCategory category;
  return category;
}

std::string detail::take_openssl_reason() {
  const unsigned long error = ERR_peek_error();
  ERR_clear_error();
  if (ERR_SYSTEM_ERROR(error)) {
    return std::generic_category().message(ERR_GET_REASON(error));
  }
  const char* reason = ERR_reason_error_string(error);
  return reason != nullptr ? reason : "OpenSSL gave no reason";
}

}  // namespace cofuture
