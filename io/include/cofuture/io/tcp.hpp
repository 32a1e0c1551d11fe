#pragma once

#include <chrono>
#include <cofuture/io/detail/net/accept.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <string>

namespace cofuture {
namespace detail {
class Connect;
}

/// The settings of TCP keep-alive: when the kernel probes a silent peer, and when it gives up.
///
/// ```cpp
/// void notice_dead_peer_soon(cofuture::TcpStream& peer) {
///   peer.set_keep_alive({.idle = 10s, .interval = 2s, .probes = 3});
/// }
/// ```
struct KeepAlive {
  std::chrono::seconds idle{60};      ///< The silence before the first probe.
  std::chrono::seconds interval{10};  ///< The time between probes.
  int probes = 6;                     ///< How many probes may go unanswered.
};

/// A TCP connection. SocketStreamBase has the reads and writes, and DescriptorOwner has close() and
/// the like. The calls that are not awaited work on any thread.
///
/// ```cpp
/// cofuture::Task<> ping() {
///   cofuture::TcpStream server = co_await cofuture::TcpStream::connect("localhost", 6379);
///   co_await server.write_all("PING\r\n");
///   std::array<char, 7> reply;
///   co_await server.read_exact(reply);
/// }
/// ```
class TcpStream : public SocketStreamBase {
 public:
  /// A closed stream.
  TcpStream() = default;

  /// Connects to `address`, yields the stream, and resumes on a worker. An interrupt abandons the
  /// attempt.
  static detail::Connect connect(const SocketAddress& address) noexcept;

  /// Looks `host` up, and tries its addresses until one answers.
  static Task<TcpStream> connect(std::string host, std::uint16_t port);

  /// Takes over a connected TCP socket, and makes it non-blocking and close-on-exec. For any other
  /// descriptor, this throws a std::system_error and the caller keeps `fd`.
  static TcpStream adopt(int fd);

  // The reads and writes, which socket_stream_base.hpp describes.
  using SocketStreamBase::close_gracefully;
  using SocketStreamBase::read;
  using SocketStreamBase::read_exact;
  using SocketStreamBase::shutdown_write;
  using SocketStreamBase::write;
  using SocketStreamBase::write_all;

  /// The address of this end of the connection.
  SocketAddress local_address() const;

  /// The address of the other end, which is still known after the connection has ended.
  SocketAddress peer_address() const noexcept { return peer_; }

  /// Sets whether small writes are sent at once (TCP_NODELAY). The option is off at first.
  void set_no_delay(bool on = true);

  /// Sets whether a silent peer is probed, at the system's pace. The option is off at first.
  void set_keep_alive(bool on = true);

  /// Turns the keep-alive probes on, at the given pace.
  void set_keep_alive(const KeepAlive& pace);

 private:
  friend class detail::Accept<TcpStream>;
  friend class detail::Connect;

  TcpStream(int fd, const SocketAddress& peer);
  TcpStream(int fd, const detail::PeerName& peer, const detail::Descriptor& listener);

  SocketAddress peer_;
};

/// The settings of TcpListener::bind().
///
/// ```cpp
/// cofuture::TcpListener listen_beside_other_processes() {
///   return cofuture::TcpListener::bind(":8080", {.reuse_port = true});
/// }
/// ```
struct ListenOptions {
  int backlog = 4096;       ///< Connections that may wait to be accepted. The system caps it.
  bool reuse_port = false;  ///< Lets several listeners share the port and its connections.
  bool dual_stack = true;   ///< Whether a listener on `[::]` takes IPv4 connections too.
};

/// A listening TCP socket. DescriptorOwner has close() and the like.
///
/// ```cpp
/// cofuture::Task<> greet_one_client() {
///   auto listener = cofuture::TcpListener::bind("127.0.0.1:8080");
///   cofuture::TcpStream peer = co_await listener.accept();
///   co_await peer.write_all("hello\n");
/// }
/// ```
class TcpListener : public DescriptorOwner {
 public:
  /// A closed listener.
  TcpListener() = default;

  /// Listens on `address`, which may be given as text. Port 0 picks a free port. Any thread may
  /// call this.
  static TcpListener bind(const SocketAddress& address, const ListenOptions& options = {});

  /// Takes over a listening TCP socket. The rules are those of TcpStream::adopt().
  static TcpListener adopt(int fd);

  /// Yields the next connection, and resumes on a worker. An interrupted accept has taken no
  /// connection. Several tasks may accept at once.
  detail::Accept<TcpStream> accept() noexcept { return detail::Accept<TcpStream>(descriptor()); }

  /// The address that the socket listens on, with the port that the system picked for port 0.
  SocketAddress local_address() const noexcept { return local_; }

 private:
  TcpListener(detail::Descriptor::Owner owner, const SocketAddress& local) noexcept
      : DescriptorOwner(std::move(owner)), local_(local) {}

  SocketAddress local_;
};

namespace detail {

/// The awaiter of TcpStream::connect(). It makes a direct, non-blocking connect call, and then
/// waits for the outcome.
class [[nodiscard("a connect does nothing unless you co_await it")]] Connect final
    : public IoAwaiter<Connect, TcpStream> {
 public:
  explicit Connect(const SocketAddress& address) noexcept;
  const char* describe() const noexcept override { return "connect"; }
  bool try_finish();
  void after_resume() noexcept;
  TcpStream value() noexcept { return std::move(stream_); }

 private:
  bool advance() noexcept override;
  std::string subject() const override { return address_.to_string(); }

  SocketAddress address_;
  TcpStream stream_;
};

}  // namespace detail

inline detail::Connect TcpStream::connect(const SocketAddress& address) noexcept {
  return detail::Connect(address);
}

}  // namespace cofuture
