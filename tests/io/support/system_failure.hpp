#pragma once

#include <functional>
#include <string>
#include <system_error>

#include "support/catch.hpp"

namespace support {

/// Checks that `action` throws a std::system_error with `code`, and `text` in its message.
inline void check_system_failure(const std::function<void()>& action, std::errc code,
                                 const std::string& text) {
  try {
    action();
    FAIL_CHECK("nothing was thrown; expected a failure that says " << text);
  } catch (const std::system_error& error) {
    CHECK(error.code().default_error_condition().value() == static_cast<int>(code));
    CHECK_THAT(error.what(), Catch::Matchers::ContainsSubstring(text));
  }
}

}  // namespace support
