// Carries out a Request with an ordinary system call, on the calling thread.
#include "loop/requests.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>

#include "base/quiet_signals.hpp"
#include "base/standard_descriptors.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

/// Polls without waiting. Returns the events that hold, or -1 with EAGAIN if there are none.
long poll_now(const Request& request) noexcept {
  pollfd one{request.fd, static_cast<short>(request.flags), 0};
  const int count = ::poll(&one, 1, 0);
  if (count < 0) {
    return -1;
  }
  if (count == 0 || (one.revents & POLLNVAL) != 0) {
    errno = count == 0 && request.fd >= 0 ? EAGAIN : EBADF;
    return -1;
  }
  return one.revents;
}

long write_quietly(const Request& request) noexcept {
  return without_signals([&request] {
    const unsigned size = transfer_size(request);
    return request.offset == Request::current_position
               ? ::write(request.fd, request.data, size)
               : ::pwrite(request.fd, request.data, size, request.offset);
  });
}

}  // namespace

bool Operation::finish_directly() noexcept {
  const long result = sys::call(request);
  const int error = result < 0 ? errno : 0;
  if (error == EAGAIN || error == EINTR) {
    return false;
  }
  return !take_result(result < 0 ? -error : static_cast<int>(result));
}

/// Makes the system call that matches `request.call`.
long call_directly(const Request& request) noexcept {
  const int fd = request.fd;
  void* data = memory_of(request);
  const unsigned size = transfer_size(request);
  const bool positional = request.offset != Request::current_position;
  switch (request.call) {
    case Call::receive:
      return ::recv(fd, data, size, MSG_DONTWAIT);
    case Call::send:
      return ::send(fd, data, size, MSG_DONTWAIT | MSG_NOSIGNAL);
    case Call::receive_message:
      return ::recvmsg(fd, static_cast<msghdr*>(data),
                       request.flags | MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    case Call::send_message:
      return ::sendmsg(fd, static_cast<msghdr*>(data), request.flags | MSG_DONTWAIT | MSG_NOSIGNAL);
    case Call::accept: {
      auto* peer = static_cast<PeerName*>(data);
      return above_standard(::accept4(fd, reinterpret_cast<sockaddr*>(&peer->address), &peer->size,
                                      new_socket_flags));
    }
    case Call::poll:
      return poll_now(request);
    case Call::read:
      return positional ? ::pread(fd, data, size, request.offset) : ::read(fd, data, size);
    case Call::write:
      return write_quietly(request);
    case Call::sync:
      return ::fsync(fd);
    case Call::sync_data:
      return ::fdatasync(fd);
    case Call::open:
      break;
  }
  return ::openat(fd, static_cast<char*>(data), request.flags | O_CLOEXEC, size);
}

}  // namespace cofuture::detail
