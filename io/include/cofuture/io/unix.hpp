#pragma once

#include <cofuture/io/detail/accept.hpp>
#include <cofuture/io/detail/socket_stream.hpp>
#include <cofuture/task/task.hpp>
#include <string>
#include <utility>

namespace cofuture {

/// A connection over a Unix stream socket. detail/socket_stream.hpp has read, read_exact, write,
/// write_all and shutdown_write; detail/handle.hpp has close, is_open, native_handle and release.
///
/// A path that begins with `@` is a name in Linux's abstract namespace, which has no file. One that
/// is empty, holds a NUL or is longer than 107 bytes is a std::invalid_argument.
class UnixStream : public detail::SocketStream {
 public:
  /// A closed stream.
  UnixStream() = default;

  /// Yields the connected stream, on a worker. While the listener's backlog is full, it waits. An
  /// interrupt abandons the attempt.
  static Task<UnixStream> connect(std::string path);

  /// Two streams that are connected to each other. From any thread.
  static std::pair<UnixStream, UnixStream> pair();

  /// Takes over a Unix stream socket, and makes it non-blocking and close-on-exec. Anything else is
  /// a std::system_error, and stays the caller's.
  static UnixStream adopt(int fd);

 private:
  friend class detail::Accept<UnixStream>;

  explicit UnixStream(detail::Descriptor::Owner owner) noexcept : SocketStream(std::move(owner)) {}
  UnixStream(int fd, const detail::PeerName& peer, const detail::Descriptor& listener);
};

/// A listening Unix stream socket. detail/handle.hpp has close, is_open, native_handle and
/// release.
class UnixListener : public detail::Handle {
 public:
  /// A closed listener.
  UnixListener() = default;

  /// Listens on `path`, as UnixStream describes it. It makes the file and never removes one: if the
  /// path exists, it fails with `address_in_use`. From any thread.
  static UnixListener bind(const std::string& path, int backlog = 4096);

  /// Takes over a listening socket, as UnixStream::adopt() does a connected one.
  static UnixListener adopt(int fd);

  /// Yields the next connection, on a worker. If it is interrupted, it has taken none. Several
  /// tasks may accept at once.
  detail::Accept<UnixStream> accept() noexcept { return detail::Accept<UnixStream>(descriptor()); }

 private:
  explicit UnixListener(detail::Descriptor::Owner owner) noexcept : Handle(std::move(owner)) {}
};

}  // namespace cofuture
