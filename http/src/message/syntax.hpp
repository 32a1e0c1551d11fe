// The small pieces of HTTP's grammar (RFC 9110, section 5.6). None depends on the locale.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cofuture/http/headers.hpp>
#include <cstdint>
#include <optional>
#include <string_view>

namespace cofuture::http::detail {

/// A set of bytes: the letters and digits of ASCII, and some more.
class Alphanumeric {
 public:
  consteval explicit Alphanumeric(std::string_view more) {
    for (unsigned code = 0; code < 128; ++code) {
      const unsigned lower = code | 0x20U;
      has_[code] = (lower >= 'a' && lower <= 'z') || (code >= '0' && code <= '9');
    }
    for (const char letter : more) {
      has_[static_cast<unsigned char>(letter)] = true;
    }
  }

  constexpr bool has(char letter) const noexcept {
    return has_[static_cast<unsigned char>(letter)];
  }

  constexpr bool has_all(std::string_view text) const noexcept {
    return std::ranges::all_of(text, [this](char letter) { return has(letter); });
  }

 private:
  std::array<bool, 256> has_{};
};

inline constexpr Alphanumeric token_characters("!#$%&'*+-.^_`|~");

constexpr bool is_token(std::string_view text) noexcept {
  return !text.empty() && token_characters.has_all(text);
}

constexpr bool is_control(char letter) noexcept {
  return static_cast<unsigned char>(letter) < 0x20 || letter == 0x7f;
}

/// Whether `text` may be a header's value.
constexpr bool is_field_text(std::string_view text) noexcept {
  return std::ranges::none_of(text,
                              [](char letter) { return is_control(letter) && letter != '\t'; });
}

constexpr char to_lower(char letter) noexcept {
  return letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter + ('a' - 'A')) : letter;
}

/// Compares without regard to letter case.
constexpr bool same_name(std::string_view a, std::string_view b) noexcept {
  return a.size() == b.size() && std::ranges::equal(a, b, {}, to_lower, to_lower);
}

constexpr std::string_view trimmed(std::string_view text) noexcept {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t")));
  return text.substr(0, text.find_last_not_of(" \t") + 1);
}

/// Removes and returns the text before the first `separator`, which is removed too.
constexpr std::string_view take_until(std::string_view& text, char separator) noexcept {
  const std::string_view first = text.substr(0, text.find(separator));
  text.remove_prefix(std::min(text.size(), first.size() + 1));
  return first;
}

/// Whether any header called `name` has `token` in its comma-separated list.
inline bool has_token(const Headers& headers, std::string_view name, std::string_view token) {
  for (Field field : headers) {
    while (same_name(field.name, name) && !field.value.empty()) {
      if (same_name(trimmed(take_until(field.value, ',')), token)) {
        return true;
      }
    }
  }
  return false;
}

/// Parses digits and nothing else.
inline std::optional<std::uint64_t> parse_number(std::string_view digits) noexcept {
  std::uint64_t value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return error == std::errc() && end == digits.data() + digits.size() ? std::optional(value)
                                                                      : std::nullopt;
}

/// The digits of a number, without an allocation.
class Digits {
 public:
  explicit Digits(std::uint64_t number, int base = 10) noexcept
      : size_(static_cast<std::size_t>(
            std::to_chars(digits_.data(), digits_.data() + digits_.size(), number, base).ptr -
            digits_.data())) {}

  operator std::string_view() const noexcept { return {digits_.data(), size_}; }

 private:
  std::array<char, 20> digits_{};
  std::size_t size_;
};

}  // namespace cofuture::http::detail
