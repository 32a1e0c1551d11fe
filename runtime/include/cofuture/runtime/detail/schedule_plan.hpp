#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <cstdint>

namespace cofuture::detail {

/// When a scheduled callable runs.
struct SchedulePlan {
  enum class Repeat : std::uint8_t { no, at_fixed_rate, with_fixed_delay };

  Repeat repeat;
  Nanoseconds first;
  Nanoseconds period;
};

}  // namespace cofuture::detail
