#pragma once

#include <string>
#include <string_view>

namespace cofuture::detail {

/// Returns a user's text as an error message shows it: in quotes, with control characters made
/// visible, and cut short if it is very long.
inline std::string quote(std::string_view text) {
  constexpr std::size_t longest = 512;
  constexpr std::string_view digits = "0123456789abcdef";
  std::string quoted = "\"";
  for (const char letter : text.substr(0, longest)) {
    const auto code = static_cast<unsigned char>(letter);
    if (code < 0x20 || code == 0x7f) {
      quoted += {'\\', 'x', digits[code >> 4U], digits[code & 0xfU]};
    } else {
      quoted += letter;
    }
  }
  return quoted + (text.size() > longest ? "\"..." : "\"");
}

}  // namespace cofuture::detail
