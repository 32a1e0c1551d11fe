#include <sys/socket.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cofuture/io/detail/base/quote.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cstddef>
#include <stdexcept>

#include "base/standard_descriptors.hpp"
#include "loop/requests.hpp"
#include "net/socket_calls.hpp"
#include "net/sockets.hpp"

namespace cofuture {
namespace {

using detail::Descriptor;

/// A checked path, in the form that bind() and connect() take.
class UnixAddress {
 public:
  explicit UnixAddress(const std::string& path) {
    constexpr std::size_t longest = sizeof address_.sun_path - 1;
    if (path.empty() || path.size() > longest || path.find('\0') != std::string::npos) {
      throw std::invalid_argument("invalid socket path " + detail::quote(path) +
                                  ": it must be 1 to " + std::to_string(longest) +
                                  " bytes long, with no NUL");
    }
    address_.sun_family = AF_UNIX;
    path.copy(address_.sun_path, path.size());
    if (path.starts_with('@')) {
      address_.sun_path[0] = '\0';
    }
    size_ = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
  }

  const sockaddr* native() const noexcept { return reinterpret_cast<const sockaddr*>(&address_); }
  socklen_t size() const noexcept { return size_; }

 private:
  sockaddr_un address_{};
  socklen_t size_ = 0;
};

Descriptor::Owner own(int fd) { return Descriptor::adopt(fd, Descriptor::Kind::socket, {}); }

/// Checks that `fd` is a Unix stream socket of the right kind, and takes it over.
Descriptor::Owner adopt_socket(int fd, bool listening) {
  std::string name = "descriptor " + std::to_string(fd);
  const int family = detail::get_option(fd, SO_DOMAIN);
  if (family < 0) {
    detail::throw_io_error(-family, "adopt", name);
  }
  if (family != AF_UNIX || detail::get_option(fd, SO_TYPE) != SOCK_STREAM) {
    detail::throw_io_error(EPROTOTYPE, "adopt", name + " (it is not a Unix stream socket)");
  }
  if ((detail::get_option(fd, SO_ACCEPTCONN) > 0) != listening) {
    detail::throw_io_error(EINVAL, "adopt",
                           name + (listening ? " (it is not listening)" : " (it is listening)"));
  }
  detail::prepare_adopted(fd);
  return Descriptor::adopt(fd, Descriptor::Kind::socket, std::move(name));
}

/// Connects without waiting. Returns false if the listener's backlog is full.
bool try_connect(Descriptor& socket, const UnixAddress& address) {
  const Descriptor::Use use(&socket, "connect");
  const int result = ::connect(use.fd(), address.native(), address.size());
  if (result < 0 && errno == EAGAIN) {
    return false;
  }
  use.check(result);
  return true;
}

}  // namespace

UnixStream::UnixStream(int fd, const detail::PeerName& /*peer*/, const Descriptor& listener)
    : SocketStreamBase(own(fd)) {
  descriptor()->rename(listener.name());  // A client rarely has a name of its own.
}

// The kernel has no event for room in a backlog, so this retries with growing pauses.
Task<UnixStream> UnixStream::connect(std::string path) {
  constexpr std::chrono::milliseconds longest_pause{50};
  const UnixAddress address(path);
  detail::current_backend();  // Outside a runtime, this throws before anything is connected.
  Descriptor::Owner owner = detail::open_socket(AF_UNIX, SOCK_STREAM, detail::quote(path));
  for (std::chrono::milliseconds pause{1}; !try_connect(*owner, address);
       pause = std::min(2 * pause, longest_pause)) {
    co_await detail::pass_interrupt(sleep_for(pause));
  }
  co_return UnixStream(std::move(owner));
}

std::pair<UnixStream, UnixStream> UnixStream::pair() {
  detail::refuse_in_world("a Unix socket");
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | detail::new_socket_flags, 0, ends.data()) < 0 ||
      !detail::above_standard(ends)) {
    detail::throw_io_error(errno, "socketpair", {});
  }
  auto [first, second] = Descriptor::adopt_pair(ends, Descriptor::Kind::socket, "socket pair");
  return {UnixStream(std::move(first)), UnixStream(std::move(second))};
}

UnixStream UnixStream::adopt(int fd) { return UnixStream(adopt_socket(fd, false)); }

UnixListener UnixListener::bind(const std::string& path, int backlog) {
  const UnixAddress address(path);
  if (backlog < 0) {
    detail::throw_invalid_argument("a listener's backlog cannot be negative");
  }
  Descriptor::Owner owner = detail::open_socket(AF_UNIX, SOCK_STREAM, detail::quote(path));
  const Descriptor::Use use(owner.get(), "bind");
  const int result = ::bind(use.fd(), address.native(), address.size());
  if (result < 0 && errno == EADDRINUSE && !path.starts_with('@')) {
    detail::throw_io_error(EADDRINUSE, "bind",
                           owner->name() + " (the path exists; remove it if nothing uses it)");
  }
  use.check(result);
  use.check(::listen(use.fd(), backlog));
  return UnixListener(std::move(owner));
}

UnixListener UnixListener::adopt(int fd) { return UnixListener(adopt_socket(fd, true)); }

}  // namespace cofuture
