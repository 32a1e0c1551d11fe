#include "net/sockets.hpp"

#include <fcntl.h>
#include <sys/socket.h>

#include <cerrno>
#include <cofuture/io/detail/net/accept.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <utility>

#include "net/socket_calls.hpp"

namespace cofuture::detail {

Descriptor::Owner open_socket(int family, int type, std::string name) {
  const int fd = sys::socket(family, type);
  if (fd < 0) {
    throw_io_error(errno, "socket", name);
  }
  return Descriptor::adopt(fd, Descriptor::Kind::socket, std::move(name));
}

void set_option(Descriptor* socket, const char* call, int level, int option, int value) {
  const Descriptor::Use use(socket, call);
  use.check(sys::setsockopt(use.fd(), level, option, &value, sizeof value));
}

int get_option(int fd, int option) noexcept {
  int value = 0;
  return sys::getsockopt(fd, SOL_SOCKET, option, &value, sizeof value) < 0 ? -errno : value;
}

void prepare_adopted(int fd) {
  if (is_simulated(fd)) {
    return;
  }
  const int flags = ::fcntl(fd, F_GETFL);
  if (flags < 0 || ::fcntl(fd, F_SETFL, flags | O_NONBLOCK) < 0 ||
      ::fcntl(fd, F_SETFD, FD_CLOEXEC) < 0) {
    const int error = errno;
    throw_io_error(error, "adopt", "descriptor " + std::to_string(fd));
  }
}

SocketAddress to_address(const PeerName& name) {
  return SocketAddress::from_native(reinterpret_cast<const sockaddr*>(&name.address), name.size);
}

SocketAddress local_address_of(Descriptor* socket) {
  const Descriptor::Use use(socket, "getsockname");
  PeerName name;
  use.check(sys::getsockname(use.fd(), name));
  return to_address(name);
}

// Linux hands a new connection's pending network error to accept(). A firewall or a security module
// may also refuse one connection.
bool is_lost_connection(int error) noexcept {
  switch (error) {
    case ECONNABORTED:
    case ECONNRESET:
    case ETIMEDOUT:
    case EPROTO:
    case ENOPROTOOPT:
    case ENETDOWN:
    case ENETUNREACH:
    case ENONET:
    case EHOSTDOWN:
    case EHOSTUNREACH:
    case EOPNOTSUPP:
    case ESOCKTNOSUPPORT:
    case EPROTONOSUPPORT:
    case EPERM:
    case EACCES:
      return true;
    default:
      return false;
  }
}

}  // namespace cofuture::detail

void cofuture::SocketStreamBase::shutdown_write() {
  const detail::Descriptor::Use use(descriptor(), "shutdown_write");
  if (detail::sys::shutdown_write(use.fd()) < 0 && errno != ENOTCONN) {
    use.check(-1);
  }
}
