#pragma once

#include <chrono>
#include <cofuture/io/detail/accept.hpp>
#include <cofuture/io/detail/socket_stream.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <string>

namespace cofuture {
namespace detail {
class Connect;
}

/// When the kernel probes a silent peer, and when it gives the connection up.
struct KeepAlive {
  std::chrono::seconds idle{60};      ///< The silence before the first probe.
  std::chrono::seconds interval{10};  ///< Between probes.
  int probes = 6;                     ///< How many may go unanswered.
};

/// A TCP connection. detail/socket_stream.hpp has read, read_exact, write, write_all and
/// shutdown_write; detail/handle.hpp has close, is_open, native_handle and release. Whatever is not
/// awaited works on any thread.
class TcpStream : public detail::SocketStream {
 public:
  /// A closed stream.
  TcpStream() = default;

  /// Yields the connected stream, on a worker. An interrupt abandons the attempt.
  static detail::Connect connect(const SocketAddress& address) noexcept;

  /// Looks `host` up, and tries its addresses until one answers.
  static Task<TcpStream> connect(std::string host, std::uint16_t port);

  /// Takes over a connected TCP socket, and makes it non-blocking and close-on-exec. Anything else
  /// is a std::system_error, and stays the caller's.
  static TcpStream adopt(int fd);

  SocketAddress local_address() const;

  /// Still known after the connection has ended.
  SocketAddress peer_address() const noexcept { return peer_; }

  /// Whether small writes are sent at once (TCP_NODELAY). Off at first.
  void set_no_delay(bool on = true);

  /// Whether a silent peer is probed, at the system's pace. Off at first.
  void set_keep_alive(bool on = true);

  /// Turns the probes on, at this pace.
  void set_keep_alive(const KeepAlive& pace);

 private:
  friend class detail::Accept<TcpStream>;
  friend class detail::Connect;

  TcpStream(int fd, const SocketAddress& peer);
  TcpStream(int fd, const detail::PeerName& peer, const detail::Descriptor& listener);

  SocketAddress peer_;
};

struct ListenOptions {
  int backlog = 4096;       ///< Connections that may wait to be accepted. The system caps it.
  bool reuse_port = false;  ///< Lets several listeners share the port and its connections.
  bool dual_stack = true;   ///< Whether a listener on `[::]` takes IPv4 connections too.
};

/// A listening TCP socket. detail/handle.hpp has close, is_open, native_handle and release.
class TcpListener : public detail::Handle {
 public:
  /// A closed listener.
  TcpListener() = default;

  /// Listens on `address`, which may be given as text. Port 0 picks a free one. From any thread.
  static TcpListener bind(const SocketAddress& address, const ListenOptions& options = {});

  /// Takes over a listening TCP socket, as TcpStream::adopt() does a connected one.
  static TcpListener adopt(int fd);

  /// Yields the next connection, on a worker. If it is interrupted, it has taken none. Several
  /// tasks may accept at once.
  detail::Accept<TcpStream> accept() noexcept { return detail::Accept<TcpStream>(descriptor()); }

  SocketAddress local_address() const noexcept { return local_; }

 private:
  TcpListener(detail::Descriptor::Owner owner, const SocketAddress& local) noexcept
      : Handle(std::move(owner)), local_(local) {}

  SocketAddress local_;
};

namespace detail {

/// A direct, non-blocking connect, and then a wait for its outcome.
class [[nodiscard("a connect does nothing unless you co_await it")]] Connect final
    : public IoAwaiter<Connect, TcpStream> {
 public:
  explicit Connect(const SocketAddress& address) noexcept;
  const char* describe() const noexcept override { return "connect"; }
  bool try_finish();
  void conclude() noexcept;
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
