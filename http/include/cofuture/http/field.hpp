#pragma once

#include <string_view>

namespace cofuture::http {

/// A name and its value: one header, or one parameter of a query. Both are views.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// void print(const cofuture::http::Headers& headers) {
///   for (const cofuture::http::Field field : headers) {
///     std::cout << field.name << ": " << field.value << '\n';
///   }
/// }
/// ```
struct Field {
  std::string_view name;   ///< The name, in the letter case in which it was given.
  std::string_view value;  ///< The value, which may be empty.
};

}  // namespace cofuture::http
