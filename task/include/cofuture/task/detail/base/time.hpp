// Saturating conversions from any duration or time point to the steady clock.
#pragma once

#include <chrono>
#include <cofuture/task/constraints.hpp>
#include <type_traits>

namespace cofuture::detail {

using Clock = std::chrono::steady_clock;
using Deadline = Clock::time_point;
using Nanoseconds = std::chrono::nanoseconds;

inline constexpr Deadline never = Deadline::max();

/// Converts `span` to nanoseconds without overflow. It rounds up, so that nothing fires early.
/// Negative spans and NaN give zero.
constexpr Nanoseconds saturate(Duration auto span) noexcept {
  const long double exact = std::chrono::duration<long double, std::nano>(span).count();
  if (!(exact > 0)) {
    return Nanoseconds::zero();
  }
  if (exact >= static_cast<long double>(Nanoseconds::max().count())) {
    return Nanoseconds::max();
  }
  const auto whole = static_cast<Nanoseconds::rep>(exact);
  return Nanoseconds(static_cast<long double>(whole) < exact ? whole + 1 : whole);
}

/// Returns `start + span`, or `never` if that overflows. `span` is not negative.
constexpr Deadline later(Deadline start, Nanoseconds span) noexcept {
  return span >= never - start ? never : start + span;
}

/// Returns the steady clock's time when `span` has passed. For an empty span, no clock is read.
Deadline deadline_after(Duration auto span) noexcept {
  const Nanoseconds left = saturate(span);
  return left == Nanoseconds::zero() ? Deadline() : later(Clock::now(), left);
}

/// Returns the span from now until `time`, by that time's own clock, or zero if it has passed.
template <TimePoint T>
Nanoseconds time_left(T time) noexcept {
  using Exact = std::chrono::duration<long double, std::nano>;
  return saturate(Exact(time.time_since_epoch()) - Exact(T::clock::now().time_since_epoch()));
}

/// Converts `time` to the steady clock. Any other clock is read once, so a later change to that
/// clock does not move the deadline.
template <TimePoint T>
Deadline deadline_at(T time) noexcept {
  if constexpr (std::is_same_v<typename T::clock, Clock>) {
    return Deadline(saturate(time.time_since_epoch()));
  } else {
    return deadline_after(time_left(time));
  }
}

}  // namespace cofuture::detail
