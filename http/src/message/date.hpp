// HTTP's dates, such as "Sun, 06 Nov 1994 08:49:37 GMT", whatever the program's locale is.
#pragma once

#include <array>
#include <ctime>
#include <optional>
#include <string_view>

namespace cofuture::http::detail {

class DateText {
 public:
  constexpr DateText() = default;
  explicit DateText(std::time_t time) noexcept;

  /// The present, which each thread formats once a second.
  static DateText now() noexcept;

  operator std::string_view() const noexcept { return {text_.data(), size_}; }

 private:
  std::array<char, 32> text_{};
  std::size_t size_ = 0;
};

/// Parses any of the three forms of RFC 9110, section 5.6.7.
std::optional<std::time_t> parse_date(std::string_view text);

}  // namespace cofuture::http::detail
