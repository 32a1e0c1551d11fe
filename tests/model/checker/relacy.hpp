#pragma once

// Not relacy.hpp itself, whose macros take over `new`, `delete` and `errno`. The order matters.
// clang-format off
#include <relacy/base.hpp>
#include <relacy/context.hpp>
#include <relacy/context_base_impl.hpp>
#include <relacy/atomic.hpp>
#include <relacy/var.hpp>
#include <relacy/stdlib/mutex.hpp>
#include <relacy/stdlib/condition_variable.hpp>
#include <relacy/stdlib/semaphore.hpp>
#include <relacy/stdlib/event.hpp>
// clang-format on

#include <source_location>

namespace model {

inline rl::debug_info info_of(std::source_location where = std::source_location::current()) {
  return {"", where.file_name(), where.line()};
}

}  // namespace model
