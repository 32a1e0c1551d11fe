#include "io/support/connections.hpp"

#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cofuture/io/sleep.hpp>
#include <filesystem>
#include <random>
#include <system_error>
#include <thread>

namespace support {
namespace {

using namespace cofuture;

std::size_t checked(long result, const char* call) {
  if (result < 0) {
    throw std::system_error(errno, std::system_category(), call);
  }
  return static_cast<std::size_t>(result);
}

// A timer fires only after the worker has run a pass of its loop.
Task<> let_the_loop_turn() { co_await sleep_for(std::chrono::microseconds(50)); }

}  // namespace

Peer::Peer(const SocketAddress& server)
    : fd_(::socket(server.family(), SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  if (::connect(fd_, server.native(), server.native_size()) < 0) {
    const int error = errno;
    close();
    throw std::system_error(error, std::system_category(), "the peer's connect");
  }
  const int on = 1;
  ::setsockopt(fd_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
}

void Peer::send(std::string_view bytes) const {
  while (!bytes.empty()) {
    bytes.remove_prefix(checked(::send(fd_, bytes.data(), bytes.size(), MSG_NOSIGNAL), "send"));
  }
}

std::string Peer::receive(std::size_t count) const {
  std::string bytes(count, '\0');
  bytes.resize(checked(::recv(fd_, bytes.data(), count, MSG_WAITALL), "recv"));
  return bytes;
}

void Peer::close() noexcept {
  if (fd_ >= 0) {
    ::close(release());
  }
}

void Peer::reset() noexcept {
  const linger at_once{1, 0};
  ::setsockopt(fd_, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  close();
}

Link open_link() {
  const TcpListener listener = TcpListener::bind("127.0.0.1:0");
  Peer peer(listener.local_address());
  pollfd arrival{listener.native_handle(), POLLIN, 0};
  checked(::poll(&arrival, 1, -1), "poll");
  struct Adopted : TcpStream {
    using TcpStream::descriptor;
  };
  Adopted stream{TcpStream::adopt(::accept(arrival.fd, nullptr, nullptr))};
  // So that it waits as a stream from accept() does, until a test asks for its number.
  stream.descriptor()->set_receive_mode(detail::Descriptor::ReceiveMode::in_call);
  return {std::move(stream), std::move(peer)};
}

std::size_t fill_send_buffer(const TcpStream& stream) {
  // Shrinking the buffer afterwards leaves it so far over its limit that no acknowledgement still
  // on its way makes room.
  const int fd = stream.native_handle();
  const auto set_size = [fd](int size) {
    checked(::setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof size), "setsockopt");
  };
  set_size(200'000);
  const std::string block(65'536, 'f');
  std::size_t total = 0;
  for (long count = 0; count >= 0; count = ::send(fd, block.data(), block.size(), 0)) {
    total += static_cast<std::size_t>(count);
  }
  set_size(32'768);
  return total;
}

std::string pattern(std::size_t size) {
  std::minstd_rand random(static_cast<unsigned>(size));
  std::string bytes(size, '\0');
  for (char& byte : bytes) {
    byte = static_cast<char>(random() >> 8U);
  }
  return bytes;
}

Task<> echo(TcpStream stream) {
  std::array<char, 1024> buffer{};
  for (;;) {
    const std::size_t count = co_await stream.read(buffer);
    if (count == 0) {
      co_return;
    }
    co_await stream.write_all(ConstBuffer(buffer).first(count));
  }
}

Task<TcpStream> accept_one(TcpListener& listener) { co_return co_await listener.accept(); }

Task<std::string> read_some(TcpStream& stream, std::size_t most) {
  std::string bytes(most, '\0');
  const std::size_t count = co_await stream.read(bytes);
  bytes.resize(count);
  co_return bytes;
}

void wait_for_operations(Runtime& runtime, std::size_t count) {
  for (;;) {
    std::size_t pending = 0;
    for (const WorkerMetrics& worker : runtime.metrics().workers) {
      pending += worker.io_in_flight;
    }
    runtime.block_on(let_the_loop_turn());
    if (pending == count) {
      return;
    }
  }
}

std::size_t count_descriptors() {
  const std::filesystem::directory_iterator entries("/proc/self/fd");
  return static_cast<std::size_t>(std::distance(begin(entries), end(entries)));
}

bool has_ipv6() {
  const SocketAddress loopback("[::1]:0");
  const int fd = ::socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const bool bound = ::bind(fd, loopback.native(), loopback.native_size()) == 0;
  ::close(fd);
  return bound;
}

}  // namespace support
