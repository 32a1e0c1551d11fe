// Request targets and URLs. Browsers and curl leave some characters unencoded that RFC 3986 does
// not allow, such as the brackets in `?ids[]=1`. So those are accepted from clients and from users.
#pragma once

#include <cofuture/http/detail/field_list.hpp>
#include <cstdint>
#include <string>
#include <string_view>

namespace cofuture::http::detail {

/// The parts of a request's target, still encoded.
struct Target {
  std::string_view authority;  // Only an absolute target has one.
  std::string_view path;
  std::string_view query;
};

/// Throws a MessageError unless `target` is a path or an http(s) URL, with valid escapes.
Target split_target(std::string_view target);

bool has_valid_escapes(std::string_view text) noexcept;

/// Whether `text` has only the characters of a host and a port.
bool is_authority(std::string_view text) noexcept;

/// Encodes the characters that a path or a query may not hold, and leaves escapes alone.
std::string encode_forbidden(std::string_view text);

/// Decodes a path, and encodes again only what a path may not hold. Its escapes must be valid.
std::string respell_path(std::string_view path);

/// Adds a field whose value is `encoded`, decoded. Its escapes must be valid.
void add_decoded(FieldList& fields, std::string_view name, std::string_view encoded);

/// Splits and decodes a query, whose escapes must be valid.
FieldList parse_query(std::string_view query);

/// What a client needs to know of a URL.
struct Url {
  bool encrypted = false;
  std::string host;  // Without brackets.
  std::uint16_t port = 0;
  std::string authority;    // For the Host header.
  std::string target;       // The path and the query.
  std::string credentials;  // "user:password", or "".

  /// The scheme, the host and the port.
  std::string origin() const;
};

/// Parses an http, https, ws or wss URL. Throws std::invalid_argument for any other text.
Url parse_url(std::string_view text);

/// Applies a Location header to `base`. Throws a MessageError if that gives no such URL.
Url resolve_location(const Url& base, std::string_view location);

}  // namespace cofuture::http::detail
