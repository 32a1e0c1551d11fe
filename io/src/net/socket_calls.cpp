#include "net/socket_calls.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <strings.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <concepts>
#include <cstring>

#include "base/standard_descriptors.hpp"
#include "loop/requests.hpp"
#include "sim/network.hpp"

namespace cofuture::detail {
namespace {

/// Makes a call on a simulated socket, and turns minus an error number into errno.
template <std::invocable<simulated::Socket&> Call>
int on_simulated(int fd, Call call) noexcept {
  simulated::System* world = simulated::System::current();
  simulated::Socket* socket = world != nullptr ? world->network().find(fd) : nullptr;
  const long result = socket != nullptr ? call(*socket) : -EBADF;
  if (result < 0) {
    errno = static_cast<int>(-result);
    return -1;
  }
  return static_cast<int>(result);
}

/// Makes `call` for one message after another, as recvmmsg and sendmmsg do.
template <std::invocable<simulated::Socket&, msghdr&> Call>
int for_each_message(int fd, mmsghdr* messages, unsigned count, Call call) noexcept {
  return on_simulated(fd, [&](simulated::Socket& socket) -> long {
    for (unsigned done = 0; done < count; ++done) {
      // An error that is waiting must be left for the next call to report.
      const long result = done > 0 && socket.error != 0 ? -1 : call(socket, messages[done].msg_hdr);
      if (result < 0) {
        return done > 0 ? done : result;
      }
      messages[done].msg_len = static_cast<unsigned>(result);
    }
    return count;
  });
}

int simulated_option(simulated::Socket& socket, int level, int option) noexcept {
  if (level == IPPROTO_TCP && option == TCP_INFO) {
    return socket.has_ended() ? TCP_CLOSE : TCP_ESTABLISHED;
  }
  switch (level == SOL_SOCKET ? option : 0) {
    case SO_ERROR:
      return std::exchange(socket.error, 0);
    case SO_TYPE:
      return socket.type;
    case SO_PROTOCOL:
      return socket.type == SOCK_STREAM ? IPPROTO_TCP : IPPROTO_UDP;
    default:
      return socket.option(level, option);
  }
}

}  // namespace

std::logic_error not_simulated(const std::string& what) {
  return std::logic_error("cofuture: " + what + " is not simulated, so a sim::World cannot use it");
}

void refuse_in_world(const std::string& what) {
  if (simulated::System::current() != nullptr) {
    throw not_simulated(what);
  }
}

void refuse_file_in_world() {
  const simulated::System* world = simulated::System::current();
  if (world != nullptr && !world->options.allow_real_files) {
    throw_logic_error(
        "files are not simulated; to use real ones in a sim::World, set allow_real_files");
  }
}

std::optional<SocketAddress> resolve_in_world(const std::string& host, std::uint16_t port) {
  using simulated::Endpoint;
  if (const auto number = simulated::System::current()->find_host(host)) {
    return Endpoint{Endpoint::first_host + *number, port}.to_address(AF_INET);
  }
  return SocketAddress::try_parse(host, port);  // This knows localhost.
}

long call_in_world(const Request& request) noexcept {
  return on_simulated(request.fd, [&request](simulated::Socket& socket) -> long {
    iovec piece{memory_of(request), request.size};
    msghdr plain{};
    plain.msg_iov = &piece;
    plain.msg_iovlen = 1;
    switch (request.call) {
      case Call::receive:
        return socket.receive(plain, 0);
      case Call::send:
        return socket.send(plain);
      case Call::receive_message:
        return socket.receive(*static_cast<msghdr*>(memory_of(request)), request.flags);
      case Call::send_message:
        return socket.send(*static_cast<const msghdr*>(request.data));
      case Call::accept:
        return socket.accept(*static_cast<PeerName*>(memory_of(request)));
      case Call::poll: {
        const int events = socket.events() & (request.flags | POLLERR | POLLHUP);
        return events != 0 ? events : -EAGAIN;
      }
      default:
        return -EINVAL;
    }
  });
}

int sys::socket(int family, int type) {
  simulated::System* world = simulated::System::current();
  if (world == nullptr) {
    return above_standard(::socket(family, type | new_socket_flags, 0));
  }
  if (family != AF_INET && family != AF_INET6) {
    throw not_simulated("a Unix socket");
  }
  const std::optional<simulated::Caller> caller = world->caller();
  if (!caller) {
    throw_logic_error("in a sim::World, only the task of a host or a client can open a socket");
  }
  if (caller->has_crashed) {
    errno = ENETDOWN;
    return -1;
  }
  const auto make =
      type == SOCK_STREAM ? simulated::make_stream_socket : simulated::make_datagram_socket;
  return world->network().open(make(world->network(), caller->host, family));
}

long sys::call(const Request& request) noexcept {
  return is_simulated(request.fd) ? call_in_world(request) : call_directly(request);
}

int sys::bind(int fd, const SocketAddress& address) noexcept {
  if (!is_simulated(fd)) {
    return ::bind(fd, address.native(), address.native_size());
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    return simulated::System::current()->network().bind(
        socket, simulated::Endpoint::from_native(address.native()));
  });
}

int sys::listen(int fd, int backlog) noexcept {
  if (!is_simulated(fd)) {
    return ::listen(fd, backlog);
  }
  return on_simulated(fd, [&](simulated::Socket& socket) { return socket.listen(backlog); });
}

int sys::connect(int fd, const SocketAddress& address) noexcept {
  if (!is_simulated(fd)) {
    return ::connect(fd, address.native(), address.native_size());
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    return socket.connect(simulated::Endpoint::from_native(address.native()));
  });
}

int sys::shutdown_write(int fd) noexcept {
  if (!is_simulated(fd)) {
    return ::shutdown(fd, SHUT_WR);
  }
  return on_simulated(fd, [](simulated::Socket& socket) { return socket.shutdown_write(); });
}

int sys::getsockname(int fd, PeerName& name) noexcept {
  if (!is_simulated(fd)) {
    return ::getsockname(fd, reinterpret_cast<sockaddr*>(&name.address), &name.size);
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    socket.local.store(socket.family, &name.address, &name.size);
    return 0;
  });
}

int sys::getpeername(int fd, PeerName& name) noexcept {
  if (!is_simulated(fd)) {
    return ::getpeername(fd, reinterpret_cast<sockaddr*>(&name.address), &name.size);
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    socket.peer.store(socket.family, &name.address, &name.size);
    return socket.peer.port != 0 ? 0 : -ENOTCONN;
  });
}

int sys::getsockopt(int fd, int level, int option, void* value, socklen_t size) noexcept {
  if (!is_simulated(fd)) {
    return ::getsockopt(fd, level, option, value, &size);
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    const int answer = simulated_option(socket, level, option);
    if (level == IPPROTO_TCP && option == TCP_INFO) {
      static_cast<tcp_info*>(value)->tcpi_state = static_cast<std::uint8_t>(answer);
    } else {
      *static_cast<int*>(value) = answer;
    }
    return 0;
  });
}

// A simulated socket keeps an option's first int. For SO_LINGER that says whether it is on.
int sys::setsockopt(int fd, int level, int option, const void* value, socklen_t size) noexcept {
  if (!is_simulated(fd)) {
    return ::setsockopt(fd, level, option, value, size);
  }
  return on_simulated(fd, [&](simulated::Socket& socket) {
    std::memcpy(&socket.options[{level, option}], value, sizeof(int));
    return 0;
  });
}

int sys::ioctl(int fd, unsigned long request, int& value) noexcept {
  if (!is_simulated(fd)) {
    return ::ioctl(fd, request, &value);
  }
  value = on_simulated(fd, [&](simulated::Socket& socket) { return socket.queue_size(request); });
  return std::min(value, 0);
}

int sys::recvmmsg(int fd, mmsghdr* messages, unsigned count) noexcept {
  if (!is_simulated(fd)) {
    return ::recvmmsg(fd, messages, count, MSG_DONTWAIT, nullptr);
  }
  return for_each_message(fd, messages, count, [](simulated::Socket& socket, msghdr& message) {
    return socket.receive(message, 0);
  });
}

int sys::sendmmsg(int fd, mmsghdr* messages, unsigned count) noexcept {
  if (!is_simulated(fd)) {
    return ::sendmmsg(fd, messages, count, MSG_DONTWAIT | MSG_NOSIGNAL);
  }
  return for_each_message(fd, messages, count, [](simulated::Socket& socket, msghdr& message) {
    return socket.send(message);
  });
}

void sys::close(int fd) noexcept {
  if (!is_simulated(fd)) {
    ::close(fd);
  } else if (simulated::System* world = simulated::System::current()) {
    world->network().close(fd);
  }
}

bool sys::is_ready(int fd, int events) noexcept {
  if (is_simulated(fd)) {
    return call_in_world({.call = Call::poll, .fd = fd, .flags = events}) > 0;
  }
  pollfd one{fd, static_cast<short>(events), 0};
  return ::poll(&one, 1, 0) > 0;
}

}  // namespace cofuture::detail
