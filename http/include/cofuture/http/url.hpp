#pragma once

#include <string>
#include <string_view>

namespace cofuture::http {

/// Encodes `text` for use as one segment of a path, or as one name or value in a query. Every byte
/// but letters, digits and `-._~` becomes `%XX`.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// std::string search_url(std::string_view words) {
///   return "http://localhost:8080/search?q=" + cofuture::http::percent_encode(words);
/// }
/// ```
std::string percent_encode(std::string_view text);

}  // namespace cofuture::http
