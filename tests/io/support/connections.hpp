// Loopback connections whose far end is a plain blocking socket, driven by the test's thread.
#pragma once

#include <cofuture/io/tcp.hpp>
#include <cofuture/runtime/runtime.hpp>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

namespace support {

class Peer {
 public:
  explicit Peer(const cofuture::SocketAddress& server);
  Peer(Peer&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  ~Peer() { close(); }

  int fd() const noexcept { return fd_; }
  int release() noexcept { return std::exchange(fd_, -1); }

  void send(std::string_view bytes) const;

  /// Fewer only if the stream ends.
  std::string receive(std::size_t count) const;

  void close() noexcept;
  void reset() noexcept;

 private:
  int fd_;
};

struct Link {
  cofuture::TcpStream stream;
  Peer peer;
};

/// Connects over IPv4. It needs no runtime.
Link open_link();

/// Writes to `stream`, behind the library's back, until a write has to wait. Returns the count.
std::size_t fill_send_buffer(const cofuture::TcpStream& stream);

/// Bytes that show any loss, repeat or change of order.
std::string pattern(std::size_t size);

/// Sends back what it reads, until the stream ends.
cofuture::Task<> echo(cofuture::TcpStream stream);

cofuture::Task<cofuture::TcpStream> accept_one(cofuture::TcpListener& listener);
cofuture::Task<std::string> read_some(cofuture::TcpStream& stream, std::size_t most);

/// Blocks until exactly `count` operations are pending. With one worker, they are then in the
/// kernel too.
void wait_for_operations(cofuture::Runtime& runtime, std::size_t count);

std::size_t count_descriptors();

/// False where the system has no IPv6 loopback.
bool has_ipv6();

}  // namespace support
