#include <cofuture/task/detail/base/text.hpp>

#include <array>
#include <cstddef>
#include <cstdio>

namespace cofuture::detail {
namespace {

/// The length of the well-formed UTF-8 sequence at the start of `text`, or zero if there is none.
std::size_t sequence_length(std::string_view text) noexcept {
  const auto byte = [&](std::size_t index) -> unsigned {
    return index < text.size() ? static_cast<unsigned char>(text[index]) : 0;
  };
  const unsigned lead = byte(0);
  if (lead < 0x80) {
    return 1;
  }
  const std::size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  unsigned code = lead & (0xFFU >> (length + 1));
  for (std::size_t index = 1; index < length; ++index) {
    if ((byte(index) & 0xC0U) != 0x80) {
      return 0;
    }
    code = code << 6U | (byte(index) & 0x3FU);
  }
  constexpr std::array<unsigned, 5> smallest{0, 0, 0x80, 0x800, 0x10000};
  const bool surrogate = code >= 0xD800 && code <= 0xDFFF;
  const bool valid = lead >= 0xC0 && lead < 0xF8 && code >= smallest[length] && code <= 0x10FFFF;
  return valid && !surrogate ? length : 0;
}

/// Where the bracket that `text[close]` closes was opened, or npos.
std::size_t opening_of(std::string_view text, std::size_t close, char open) noexcept {
  int depth = 0;
  for (std::size_t index = close + 1; index-- > 0;) {
    depth += text[index] == text[close] ? 1 : text[index] == open ? -1 : 0;
    if (depth == 0) {
      return index;
    }
  }
  return std::string_view::npos;
}

}  // namespace

std::string valid_utf8(std::string_view text) {
  std::string valid;
  while (!text.empty()) {
    const std::size_t length = sequence_length(text);
    valid += length > 0 ? text.substr(0, length) : "\xEF\xBF\xBD";
    text.remove_prefix(length > 0 ? length : 1);
  }
  return valid;
}

std::string json_string(std::string_view text) {
  std::string json = "\"";
  for (const char c : valid_utf8(text)) {
    if (const auto byte = static_cast<unsigned char>(c); byte < 0x20 || byte == 0x7F) {
      std::array<char, 8> escape{};
      std::snprintf(escape.data(), escape.size(), "\\u%04x", byte);
      json += escape.data();
      continue;
    }
    if (c == '"' || c == '\\') {
      json += '\\';
    }
    json += c;
  }
  return json + '"';
}

std::string decimal(std::chrono::nanoseconds span, std::chrono::nanoseconds unit) {
  return std::to_string(span / unit) + "." + std::to_string((unit + span % unit).count()).substr(1);
}

// Cuts the name out of the signature that compilers give: "Task<int> ns::name(int) [with T = int]".
std::string function_of(const std::source_location& where) {
  std::string_view name = where.function_name();
  if (name.ends_with(']')) {
    name = name.substr(0, opening_of(name, name.size() - 1, '['));
  }
  const std::size_t close = name.rfind(')');
  if (close != std::string_view::npos) {
    // GCC ends a lambda's name with its parameters, as in "main()::<lambda(int)> mutable".
    const bool is_gcc_lambda =
        name.find("<lambda") != std::string_view::npos && name.substr(close).starts_with(")>");
    name = name.substr(0, is_gcc_lambda ? close + 2 : opening_of(name, close, '('));
  }
  // The name begins after the last space outside brackets.
  int depth = 0;
  for (std::size_t index = name.size(); index-- > 0;) {
    const char c = name[index];
    depth += c == ')' || c == '>' ? 1 : c == '(' || c == '<' ? -1 : 0;
    if (c == ' ' && depth == 0) {
      name.remove_prefix(index + 1);
      break;
    }
  }
  return name.empty() ? "(unknown)" : std::string(name);
}

std::string describe(const std::source_location& where) {
  return function_of(where) + " at " + where.file_name() + ":" + std::to_string(where.line());
}

}  // namespace cofuture::detail
