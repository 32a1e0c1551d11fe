// What both backends need to know about a Request.
#pragma once

#include <poll.h>
#include <sys/socket.h>

#include <algorithm>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/task/detail/base/sanitizers.hpp>

namespace cofuture::detail {

inline constexpr int new_socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

/// Returns `request.data` as writable memory, for the calls that fill it.
inline void* memory_of(const Request& request) noexcept { return const_cast<void*>(request.data); }

/// The most that one system call copies on a worker. The loop can serve nothing else meanwhile.
inline constexpr std::size_t largest_transfer = std::size_t{1} << 20U;

/// Returns `request.size`, cut to the largest transfer. A large call on a disk runs on another
/// thread instead, and is cut only so that its count fits in a result.
inline unsigned transfer_size(const Request& request) noexcept {
  const std::size_t most = request.on_disk ? std::size_t{1} << 30U : largest_transfer;
  return static_cast<unsigned>(std::min(request.size, most));
}

/// Makes the system call on this thread, and raises no signal. Returns the system call's result,
/// with errno set.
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

// ThreadSanitizer cannot see that bytes sent through a ring order their sender before their
// receiver. So on the io_uring backend, a call that sends releases this variable before it starts,
// and a call that receives acquires the variable after it ends.
inline char through_the_kernel;

inline void announce_start(const Request& request) noexcept {
  if (__tsan_release != nullptr && awaited_events(request) == POLLOUT) {
    __tsan_release(&through_the_kernel);
  }
}

inline void announce_end(const Request& request) noexcept {
  if (__tsan_acquire != nullptr && awaited_events(request) == POLLIN) {
    __tsan_acquire(&through_the_kernel);
  }
}

}  // namespace cofuture::detail
