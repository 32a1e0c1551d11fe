#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cofuture/io/tcp.hpp>

#include "requests.hpp"
#include "sockets.hpp"

namespace cofuture {
namespace {

using detail::Descriptor;
using detail::get_option;
using detail::set_option;

/// Checks a socket that is to be adopted, and returns its own address if it listens, else its
/// peer's.
SocketAddress inspect(int fd, bool listening) {
  const std::string name = "descriptor " + std::to_string(fd);
  const int protocol = get_option(fd, SO_PROTOCOL);
  if (protocol < 0) {
    detail::throw_io_error(-protocol, "adopt", name);
  }
  if (protocol != IPPROTO_TCP || get_option(fd, SO_TYPE) != SOCK_STREAM) {
    detail::throw_io_error(EPROTOTYPE, "adopt", name + " (it is not a TCP socket)");
  }
  if (listening && get_option(fd, SO_ACCEPTCONN) <= 0) {
    detail::throw_io_error(EINVAL, "adopt", name + " (it is not listening)");
  }
  detail::PeerName found;
  auto* address = reinterpret_cast<sockaddr*>(&found.address);
  if ((listening ? ::getsockname : ::getpeername)(fd, address, &found.size) < 0) {
    detail::throw_io_error(errno, "adopt", name);
  }
  detail::prepare_adopted(fd);
  return detail::to_address(found);
}

/// Takes `fd` over before anything else can throw.
Descriptor::Owner own(int fd, const SocketAddress& address) {
  Descriptor::Owner owner = Descriptor::adopt(fd, Descriptor::Kind::socket, {});
  owner->rename(address.to_string());
  return owner;
}

int whole_seconds(std::chrono::seconds span) noexcept {
  return static_cast<int>(std::clamp<std::chrono::seconds::rep>(span.count(), 0, INT_MAX));
}

}  // namespace

TcpStream::TcpStream(int fd, const SocketAddress& peer)
    : SocketStream(own(fd, peer)), peer_(peer) {}

TcpStream::TcpStream(int fd, const detail::PeerName& peer, const Descriptor& /*listener*/)
    : TcpStream(fd, detail::to_address(peer)) {}

TcpStream TcpStream::adopt(int fd) { return {fd, inspect(fd, false)}; }

SocketAddress TcpStream::local_address() const { return detail::local_address_of(descriptor()); }

void TcpStream::set_no_delay(bool on) {
  set_option(descriptor(), "set_no_delay", IPPROTO_TCP, TCP_NODELAY, on ? 1 : 0);
}

void TcpStream::set_keep_alive(bool on) {
  set_option(descriptor(), "set_keep_alive", SOL_SOCKET, SO_KEEPALIVE, on ? 1 : 0);
}

void TcpStream::set_keep_alive(const KeepAlive& pace) {
  const char* call = "set_keep_alive";
  set_option(descriptor(), call, IPPROTO_TCP, TCP_KEEPIDLE, whole_seconds(pace.idle));
  set_option(descriptor(), call, IPPROTO_TCP, TCP_KEEPINTVL, whole_seconds(pace.interval));
  set_option(descriptor(), call, IPPROTO_TCP, TCP_KEEPCNT, pace.probes);
  set_keep_alive(true);
}

TcpListener TcpListener::bind(const SocketAddress& address, const ListenOptions& options) {
  if (options.backlog < 0) {
    detail::throw_invalid_argument("a listener's backlog cannot be negative");
  }
  Descriptor::Owner owner = detail::open_socket(address.family(), SOCK_STREAM, address.to_string());
  // Without this, a server could not restart while its old connections linger.
  set_option(owner.get(), "bind", SOL_SOCKET, SO_REUSEADDR, 1);
  if (options.reuse_port) {
    set_option(owner.get(), "bind", SOL_SOCKET, SO_REUSEPORT, 1);
  }
  if (address.is_ipv6()) {
    set_option(owner.get(), "bind", IPPROTO_IPV6, IPV6_V6ONLY, options.dual_stack ? 0 : 1);
  }
  {
    const Descriptor::Use use(owner.get(), "bind");
    use.check(::bind(use.fd(), address.native(), address.native_size()));
    use.check(::listen(use.fd(), options.backlog));
  }
  const SocketAddress local = detail::local_address_of(owner.get());
  owner->rename(local.to_string());
  return {std::move(owner), local};
}

TcpListener TcpListener::adopt(int fd) {
  const SocketAddress local = inspect(fd, true);
  return {own(fd, local), local};
}

namespace detail {

// The socket is nobody else's until it is connected, so the operation needs no claim on it.
Connect::Connect(const SocketAddress& address) noexcept
    : IoAwaiter(Request{.call = Call::poll, .flags = POLLOUT}), address_(address) {}

bool Connect::try_finish() {
  current_backend();  // Outside a runtime, it throws before any packet is sent.
  request.fd = ::socket(address_.family(), SOCK_STREAM | new_socket_flags, 0);
  if (request.fd < 0) {
    set_result(-errno);
    return true;
  }
  stream_ = TcpStream(request.fd, address_);
  const int error =
      ::connect(request.fd, address_.native(), address_.native_size()) < 0 ? errno : 0;
  if (error == EINPROGRESS || error == EINTR) {
    return Operation::try_finish();
  }
  set_result(-error);
  return true;
}

bool Connect::advance() noexcept {
  if (result() >= 0) {
    const int error = get_option(request.fd, SO_ERROR);
    set_result(error > 0 ? -error : error);
  }
  return false;
}

void Connect::conclude() noexcept {
  if (interrupted() || result() < 0) {
    stream_.close();
  }
}

}  // namespace detail
}  // namespace cofuture
