#include "message/url.hpp"

#include <boost/url/decode_view.hpp>
#include <boost/url/parse.hpp>
#include <boost/url/pct_string_view.hpp>
#include <boost/url/url.hpp>
#include <cofuture/http/url.hpp>
#include <cofuture/io/detail/base/quote.hpp>
#include <stdexcept>

#include "message/error.hpp"
#include "message/syntax.hpp"

namespace cofuture::http {
namespace detail {
namespace {

namespace urls = boost::urls;

constexpr Alphanumeric unreserved("-._~");
constexpr Alphanumeric allowed_after_authority("-._~!$&'()*+,;=:@/?#%");
constexpr Alphanumeric allowed_in_authority("-._~!$&'()*+,;=:[]%");

std::string encode_all_but(const Alphanumeric& kept, std::string_view text) {
  constexpr std::string_view digits = "0123456789ABCDEF";
  std::string encoded;
  for (const char letter : text) {
    const auto code = static_cast<unsigned char>(letter);
    if (kept.has(letter)) {
      encoded += letter;
    } else {
      encoded += {'%', digits[code >> 4U], digits[code & 0xfU]};
    }
  }
  return encoded;
}

/// Returns the size of the scheme and the authority at the start of a URL, or 0 if it has none.
std::size_t size_of_origin(std::string_view url) noexcept {
  const std::size_t slash = url.find_first_of("/?#");
  if (slash == std::string_view::npos || !url.substr(slash).starts_with("//") ||
      (slash > 0 && url[slash - 1] != ':')) {
    return 0;
  }
  return std::min(url.size(), url.find_first_of("/?#", slash + 2));
}

std::string encode_after_origin(std::string_view url) {
  const std::size_t size = size_of_origin(url);
  return std::string(url.substr(0, size)) + encode_forbidden(url.substr(size));
}

Buffer decoded(std::string_view text, bool plus_is_space) {
  urls::encoding_opts options;
  options.space_as_plus = plus_is_space;
  const urls::decode_view letters(urls::pct_string_view(text), options);
  Buffer bytes;
  bytes.room(letters.size());
  std::copy(letters.begin(), letters.end(), bytes.data());
  bytes.commit(letters.size());
  return bytes;
}

/// Takes what a client needs from `url`. Throws a std::invalid_argument that gives only the reason.
Url convert(const urls::url_view_base& url) {
  Url result;
  result.encrypted = same_name(url.scheme(), "https") || same_name(url.scheme(), "wss");
  if (!result.encrypted && !same_name(url.scheme(), "http") && !same_name(url.scheme(), "ws")) {
    throw std::invalid_argument("it must begin with http://, https://, ws:// or wss://");
  }
  result.host = url.host_address();
  std::ranges::transform(result.host, result.host.begin(), to_lower);
  if (result.host.empty() || !is_authority(result.host)) {
    throw std::invalid_argument("it needs a host, in ASCII");
  }
  const std::uint64_t port =
      url.port().empty() ? (result.encrypted ? 443 : 80) : parse_number(url.port()).value_or(0);
  // Boost 1.81 ends the port at its first letter, and takes the rest for the path.
  const std::string_view path = url.encoded_path();
  if (port == 0 || port > 65535 || (!path.empty() && !path.starts_with('/'))) {
    throw std::invalid_argument("its port must be from 1 to 65535");
  }
  result.port = static_cast<std::uint16_t>(port);
  result.authority = std::string_view(url.encoded_host_and_port());
  result.target = path.empty() ? "/" : "";
  result.target += std::string_view(url.encoded_target());
  if (url.has_userinfo()) {
    result.credentials = url.user() + ':' + url.password();
  }
  return result;
}

/// Quotes a URL for an error, without the password that it may hold.
std::string quote_url(std::string_view url) {
  const std::size_t at = url.substr(0, size_of_origin(url)).rfind('@');
  if (at == std::string_view::npos) {
    return core::quote(url);
  }
  return core::quote(std::string(url.substr(0, url.find("//"))).append("//...").append(url, at));
}

}  // namespace

bool has_valid_escapes(std::string_view text) noexcept {
  return text.find('%') == std::string_view::npos || urls::make_pct_string_view(text).has_value();
}

bool is_authority(std::string_view text) noexcept { return allowed_in_authority.has_all(text); }

std::string encode_forbidden(std::string_view text) {
  return encode_all_but(allowed_after_authority, text);
}

std::string respell_path(std::string_view path) {
  constexpr Alphanumeric allowed("-._~!$&'()*+,;=:@/");
  return encode_all_but(allowed, decoded(path, false).text());
}

Target split_target(std::string_view target) {
  Target parts;
  if (!target.starts_with('/')) {
    const std::string_view origin = target.substr(0, size_of_origin(target));
    const auto url = urls::parse_uri(origin);
    if (!url || url->has_userinfo() || url->encoded_host().empty() ||
        (url->scheme_id() != urls::scheme::http && url->scheme_id() != urls::scheme::https)) {
      throw_malformed("the target is neither a path nor a URL");
    }
    parts.authority = origin.substr(origin.find("//") + 2);
    target.remove_prefix(origin.size());
  }
  if (target.find('#') != std::string_view::npos || !has_valid_escapes(target)) {
    throw_malformed("the target has a fragment or a bad escape");
  }
  parts.path = take_until(target, '?');
  parts.query = target;
  if (parts.path.empty()) {
    parts.path = "/";
  }
  return parts;
}

void add_decoded(FieldList& fields, std::string_view name, std::string_view encoded) {
  fields.add(name, decoded(encoded, false).text());
}

FieldList parse_query(std::string_view query) {
  FieldList fields;
  while (!query.empty()) {
    if (std::string_view value = take_until(query, '&'); !value.empty()) {
      const std::string_view name = take_until(value, '=');
      fields.add(decoded(name, true).text(), decoded(value, true).text());
    }
  }
  return fields;
}

std::string Url::origin() const {
  const bool is_ipv6 = host.find(':') != std::string::npos;
  return (encrypted ? "https://" : "http://") + (is_ipv6 ? '[' + host + ']' : host) + ':' +
         std::to_string(port);
}

Url parse_url(std::string_view text) {
  try {
    if (text.find(' ') != std::string_view::npos || std::ranges::any_of(text, is_control)) {
      throw std::invalid_argument("it holds a space or a control character; see percent_encode()");
    }
    const std::string encoded = encode_after_origin(text);
    const auto url = urls::parse_uri_reference(encoded);
    if (!url) {
      throw std::invalid_argument(
          "it is not of the form scheme://host:port/path?query, or has a "
          "% that begins no escape");
    }
    return convert(*url);
  } catch (const std::invalid_argument& reason) {
    throw std::invalid_argument("invalid URL " + quote_url(text) + ": " + reason.what());
  }
}

Url resolve_location(const Url& base, std::string_view location) {
  try {
    const std::string encoded = encode_after_origin(location);
    const std::string from =
        (base.encrypted ? "https://" : "http://") + base.authority + base.target;
    const auto reference = urls::parse_uri_reference(encoded);
    urls::url resolved;
    if (!reference || !urls::resolve(urls::url_view(from), *reference, resolved)) {
      throw std::invalid_argument("it is no URL");
    }
    // Parsed again, since Boost 1.81 miscounts the parts of a URL whose ".." it has removed.
    Url url = parse_url(resolved.buffer());
    // Boost keeps a ".." that would leave the root. Browsers drop it, as RFC 3986 does.
    while (url.target.starts_with("/../")) {
      url.target.erase(0, 3);
    }
    if (url.credentials.empty() && url.origin() == base.origin()) {
      url.credentials = base.credentials;
    }
    return url;
  } catch (const std::invalid_argument& reason) {
    throw_malformed("a redirect to " + quote_url(location) + " (" + reason.what() + ')');
  }
}

}  // namespace detail

std::string percent_encode(std::string_view text) {
  return detail::encode_all_but(detail::unreserved, text);
}

}  // namespace cofuture::http
