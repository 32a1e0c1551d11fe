#pragma once

#include <system_error>
#include <type_traits>

namespace cofuture::http {

/// The codes of the std::system_error that HTTP throws. A failure of the connection keeps its own
/// code, and a peer that stalls is a TimeoutError.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// bool was_too_large(const std::system_error& error) {
///   return error.code() == cofuture::http::Errc::too_large;
/// }
/// ```
enum class Errc {
  malformed = 1,       ///< The peer sent what is not HTTP.
  too_large,           ///< A header or a body is over its limit.
  truncated,           ///< The connection ended before the message did.
  too_many_redirects,  ///< There were more than ClientOptions::max_redirects.
  upgrade_refused,     ///< The server did not agree to a WebSocket.
  closed,              ///< The WebSocket is closed or closing, so nothing more can be sent.
};

/// The category of the codes in Errc.
const std::error_category& category() noexcept;

/// Lets an Errc convert to a std::error_code, and be compared with one.
inline std::error_code make_error_code(Errc code) noexcept {
  return {static_cast<int>(code), category()};
}

}  // namespace cofuture::http

template <>
struct std::is_error_code_enum<cofuture::http::Errc> : std::true_type {};
