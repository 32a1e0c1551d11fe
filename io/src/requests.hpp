// What both backends need to know about a Request.
#pragma once

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cofuture/io/detail/operation.hpp>

namespace cofuture::detail {

inline constexpr int new_socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

/// `data`, for the calls that write to it.
inline void* memory_of(const Request& request) noexcept { return const_cast<void*>(request.data); }

/// `size`, cut so that a count of bytes fits in a result.
inline unsigned transfer_size(const Request& request) noexcept {
  return static_cast<unsigned>(std::min<std::size_t>(request.size, 1U << 30));
}

/// Makes the system call on this thread. Returns what it does, with errno set.
long call_directly(const Request& request) noexcept;

/// The poll events that let the call go on.
inline unsigned awaited_events(const Request& request) noexcept {
  switch (request.call) {
    case Call::poll:
      return static_cast<unsigned>(request.flags);
    case Call::send:
    case Call::send_message:
    case Call::write:
      return POLLOUT;
    default:
      return POLLIN;
  }
}

}  // namespace cofuture::detail
