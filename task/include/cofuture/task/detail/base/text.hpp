// Users' names, times and source locations, as the diagnostics print them.
#pragma once

#include <chrono>
#include <source_location>
#include <string>
#include <string_view>

namespace cofuture::detail {

/// `text` with each byte that is not part of well-formed UTF-8 replaced by U+FFFD.
std::string valid_utf8(std::string_view text);

/// Quotes `text` as a JSON string. The result is also safe to show in a terminal.
std::string json_string(std::string_view text);

/// Prints `span` as a number of `unit`s, with every decimal place and in any locale. `unit` must be
/// a power of ten.
std::string decimal(std::chrono::nanoseconds span, std::chrono::nanoseconds unit);

/// A coroutine's name, without its return type and parameters.
std::string function_of(const std::source_location& where);

/// Returns "function at file:line".
std::string describe(const std::source_location& where);

}  // namespace cofuture::detail
