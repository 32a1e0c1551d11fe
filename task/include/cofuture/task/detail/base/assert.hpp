// COFUTURE_ASSERT(condition, "rule") checks one of the library's own rules, and ends the process
// with a message if the rule is broken. It is off under NDEBUG, where `condition` is not evaluated.
//
// It is for faults of the library. A user's mistake gets an exception or fatal(), in every build.
// Prefer a condition on values that the code has in hand: another atomic load would slow down the
// users who build without NDEBUG, and would enlarge the search of every model.
#pragma once

#include <cofuture/task/errors.hpp>

namespace cofuture::detail {

/// Whether the compiled library was built with its assertions. Its user's NDEBUG may differ.
bool library_has_assertions() noexcept;

}  // namespace cofuture::detail

#define COFUTURE_TEXT_OF(tokens) #tokens
#define COFUTURE_EXPANDED_TEXT_OF(macro) COFUTURE_TEXT_OF(macro)

#ifdef NDEBUG
#define COFUTURE_ASSERT(condition, rule) static_cast<void>(sizeof(static_cast<bool>(condition)))
#else
#define COFUTURE_ASSERT(condition, rule)                              \
  ((condition) ? static_cast<void>(0)                                 \
               : ::cofuture::detail::fatal("broken rule at " __FILE__ \
                                           ":" COFUTURE_EXPANDED_TEXT_OF(__LINE__) ": " rule))
#endif
