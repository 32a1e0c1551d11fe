#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cofuture/io/tcp.hpp>

#include "loop/epoll/error_queues.hpp"
#include "loop/requests.hpp"
#include "net/socket_calls.hpp"
#include "net/sockets.hpp"

namespace cofuture {
namespace {

using detail::Descriptor;
using detail::get_option;
using detail::set_option;
using ReceiveMode = Descriptor::ReceiveMode;

/// Checks and prepares a socket that is to be adopted. Returns the socket's own address if it
/// listens, and otherwise its peer's address.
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
  if ((listening ? detail::sys::getsockname : detail::sys::getpeername)(fd, found) < 0) {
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

/// Where nobody listens on a local port, the kernel may choose that same port for the client, which
/// then answers its own SYN.
bool is_connected_to_itself(int fd, std::uint16_t peer_port) noexcept {
  detail::PeerName local;
  detail::PeerName peer;
  return detail::sys::getsockname(fd, local) == 0 &&
         detail::to_address(local).port() == peer_port && detail::sys::getpeername(fd, peer) == 0 &&
         detail::to_address(peer) == detail::to_address(local);
}

}  // namespace

TcpStream::TcpStream(int fd, const SocketAddress& peer)
    : SocketStreamBase(own(fd, peer)), peer_(peer) {
  descriptor()->mark_as_tcp_connection();
}

TcpStream::TcpStream(int fd, const detail::PeerName& peer, const Descriptor& listener)
    : TcpStream(fd, detail::to_address(peer)) {
  // A connection inherits the options that the user has set on its listener.
  if (listener.receive_mode() != ReceiveMode::in_call && detail::uses_error_queue(fd)) {
    descriptor()->set_receive_mode(ReceiveMode::after_poll);
  }
}

TcpStream TcpStream::adopt(int fd) {
  TcpStream stream(fd, inspect(fd, false));
  stream.descriptor()->set_receive_mode(ReceiveMode::after_poll);
  return stream;
}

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

// Opens a socket, sets its options, binds it and listens.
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
    use.check(detail::sys::bind(use.fd(), address));
    use.check(detail::sys::listen(use.fd(), options.backlog));
  }
  const SocketAddress local = detail::local_address_of(owner.get());
  owner->rename(local.to_string());
  return {std::move(owner), local};
}

TcpListener TcpListener::adopt(int fd) {
  const SocketAddress local = inspect(fd, true);
  Descriptor::Owner owner = own(fd, local);
  owner->set_receive_mode(ReceiveMode::after_poll);
  return {std::move(owner), local};
}

namespace detail {

// No other task can reach the socket until it is connected, so the operation uses the plain number
// and is not a user of the Descriptor.
Connect::Connect(const SocketAddress& address) noexcept
    : IoAwaiter(Request{.call = Call::poll, .flags = POLLOUT}), address_(address) {}

// Opens the socket and starts to connect. The loop is needed only if the connect is in progress.
bool Connect::try_finish() {
  current_backend();  // Outside a runtime, this throws before any packet is sent.
  request.fd = sys::socket(address_.family(), SOCK_STREAM);
  if (request.fd < 0) {
    set_result(-errno);
    return true;
  }
  stream_ = TcpStream(request.fd, address_);
  const int error = sys::connect(request.fd, address_) < 0 ? errno : 0;
  if (error == EINPROGRESS || error == EINTR) {
    return !try_attach();
  }
  set_result(-error);
  return true;
}

bool Connect::advance() noexcept {
  if (result() >= 0) {
    const int error = get_option(request.fd, SO_ERROR);
    set_result(error > 0 ? -error : error);
  }
  if (result() >= 0 && is_connected_to_itself(request.fd, address_.port())) {
    // A reset leaves no TIME_WAIT, which would keep the real server from its port.
    const linger reset{.l_onoff = 1, .l_linger = 0};
    sys::setsockopt(request.fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    set_result(-ECONNREFUSED);
  }
  return false;
}

void Connect::after_resume() noexcept {
  if (interrupted() || result() < 0) {
    stream_.close();
  }
}

}  // namespace detail
}  // namespace cofuture
