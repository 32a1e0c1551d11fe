#pragma once

#include <system_error>
#include <type_traits>

namespace cofuture {

/// The codes of the std::system_error that TLS throws; what() adds OpenSSL's reason. A failure of
/// the stream underneath, such as a reset, keeps its own code.
///
/// ```cpp
/// #include <cofuture/tls.hpp>
///
/// bool is_certificate_problem(const std::system_error& error) {
///   return error.code() == cofuture::TlsErrc::untrusted ||
///          error.code() == cofuture::TlsErrc::wrong_host;
/// }
/// ```
enum class TlsErrc {
  truncated = 1,     ///< The stream ended without the peer's closing message: data may be missing.
  untrusted,         ///< The peer's certificate is missing, out of date or from an unknown CA.
  wrong_host,        ///< The server's certificate is for another name.
  refused,           ///< The peer ended the connection with an alert.
  protocol,          ///< The peer sent what is not TLS, or has no settings in common with ours.
  unfinished_write,  ///< An earlier write was interrupted or failed, so none can follow.
  bad_credentials,   ///< A certificate, a key or a list of CAs cannot be used.
};

/// The category of the codes in TlsErrc.
const std::error_category& tls_category() noexcept;

/// Lets a TlsErrc convert to a std::error_code, and be compared with one.
inline std::error_code make_error_code(TlsErrc code) noexcept {
  return {static_cast<int>(code), tls_category()};
}

}  // namespace cofuture

template <>
struct std::is_error_code_enum<cofuture::TlsErrc> : std::true_type {};
