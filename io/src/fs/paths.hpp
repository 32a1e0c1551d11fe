#pragma once

#include <cofuture/io/detail/base/quote.hpp>
#include <stdexcept>
#include <string>

namespace cofuture::detail {

/// Quotes a path for errors. Throws for a NUL, at which the kernel would take the path to end.
inline std::string checked_name(const std::string& path) {
  if (path.find('\0') != std::string::npos) {
    throw std::invalid_argument("invalid path " + quote(path) + ": it holds a NUL");
  }
  return quote(path);
}

}  // namespace cofuture::detail
