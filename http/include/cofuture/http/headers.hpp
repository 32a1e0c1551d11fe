#pragma once

#include <cofuture/http/detail/field_list.hpp>
#include <cofuture/http/field.hpp>
#include <optional>
#include <string_view>
#include <vector>

namespace cofuture::http {
namespace detail {
struct Access;
}

/// The headers of a request or a response, in their order. Names ignore letter case. A view that
/// any call returns is valid until the headers change or are destroyed.
///
/// ```cpp
/// #include <cofuture/http.hpp>
///
/// void set_two_cookies(cofuture::http::Response& response) {
///   response.headers().add("Set-Cookie", "theme=dark");
///   response.headers().add("Set-Cookie", "language=en");
/// }
/// ```
class Headers {
 public:
  /// A forward iterator that yields each header as a Field.
  using const_iterator = detail::FieldList::Iterator;

  /// Returns the value of the first header with this name, if there is one.
  std::optional<std::string_view> get(std::string_view name) const noexcept;

  /// Returns the values of all the headers with this name.
  std::vector<std::string_view> get_all(std::string_view name) const;

  /// Adds a header, beside any with the same name. A name that is no token, or a value with a line
  /// break, a NUL or another control character except a tab, is a std::invalid_argument.
  void add(std::string_view name, std::string_view value);

  /// As add(), but replaces all the headers with this name.
  void set(std::string_view name, std::string_view value);

  /// Removes all the headers with this name.
  void remove(std::string_view name);

  /// The first header.
  const_iterator begin() const noexcept { return fields_.begin(); }

  /// The end of the headers.
  const_iterator end() const noexcept { return fields_.end(); }

 private:
  friend detail::Access;

  detail::FieldList without(std::string_view name) const;

  detail::FieldList fields_;
};

}  // namespace cofuture::http
