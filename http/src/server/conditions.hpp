// Conditional requests and ranges, in the order of RFC 9110, section 13.2.2.
#pragma once

#include <cofuture/http/request.hpp>
#include <cstdint>
#include <ctime>
#include <string_view>

namespace cofuture::http::detail {

/// What the conditions are compared with.
struct Version {
  std::string_view tag;
  std::time_t changed;
  std::uint64_t size;
};

struct Selection {
  int status;  // 200, 206, 304, 412 or 416.
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
};

/// Decides what a GET or a HEAD gets. A request for several ranges gets the whole, as it may.
Selection select_part(const Request& request, const Version& version);

}  // namespace cofuture::http::detail
