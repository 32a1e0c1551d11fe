#pragma once

#include <chrono>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/task/task.hpp>
#include <exception>

#include "message/access.hpp"

namespace cofuture::http::detail {

/// How long a handler runs before a hang-up interrupts it.
inline constexpr std::chrono::milliseconds time_before_watch{100};

/// How supervised work ended.
struct Ending {
  enum class Cut { none, timeout, hang_up };

  std::exception_ptr error;  // Null if the work succeeded, even in spite of an interrupt.
  Cut cut = Cut::none;       // Why the work was interrupted.
};

/// Runs a handler or a generator, and interrupts it after `limit`, or when the peer of `watched`
/// hangs up. `watched` may be empty. Only the caller's own interrupt is thrown.
Task<Ending> supervise(Task<> work, Nanoseconds limit, core::SocketControl watched);

}  // namespace cofuture::http::detail
