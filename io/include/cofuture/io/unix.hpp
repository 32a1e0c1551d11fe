#pragma once

#include <cofuture/io/detail/net/accept.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/task/task.hpp>
#include <string>
#include <utility>

namespace cofuture {

/// A connection over a Unix stream socket. SocketStreamBase has the reads and writes, and
/// DescriptorOwner has close() and the like.
///
/// A path that begins with `@` is a name in Linux's abstract namespace, which has no file. A path
/// that is empty, holds a NUL or is longer than 107 bytes is a std::invalid_argument.
///
/// ```cpp
/// cofuture::Task<> ask_for_reload() {
///   cofuture::UnixStream service = co_await cofuture::UnixStream::connect("/run/service.sock");
///   co_await service.write_all("reload\n");
/// }
/// ```
class UnixStream : public SocketStreamBase {
 public:
  /// A closed stream.
  UnixStream() = default;

  /// Connects to `path`, yields the stream, and resumes on a worker. The call waits while the
  /// listener's backlog is full. An interrupt abandons the attempt.
  static Task<UnixStream> connect(std::string path);

  /// Makes two streams that are connected to each other. Any thread may call this.
  static std::pair<UnixStream, UnixStream> pair();

  /// Takes over a Unix stream socket, and makes it non-blocking and close-on-exec. For any other
  /// descriptor, this throws a std::system_error and the caller keeps `fd`.
  static UnixStream adopt(int fd);

  // The reads and writes, which socket_stream_base.hpp describes.
  using SocketStreamBase::close_gracefully;
  using SocketStreamBase::read;
  using SocketStreamBase::read_exact;
  using SocketStreamBase::shutdown_write;
  using SocketStreamBase::write;
  using SocketStreamBase::write_all;

 private:
  friend class detail::Accept<UnixStream>;

  explicit UnixStream(detail::Descriptor::Owner owner) noexcept
      : SocketStreamBase(std::move(owner)) {}
  UnixStream(int fd, const detail::PeerName& peer, const detail::Descriptor& listener);
};

/// A listening Unix stream socket. DescriptorOwner has close() and the like.
///
/// ```cpp
/// cofuture::Task<> report_status_once() {
///   auto listener = cofuture::UnixListener::bind("@service-status");
///   cofuture::UnixStream peer = co_await listener.accept();
///   co_await peer.write_all("ok\n");
/// }
/// ```
class UnixListener : public DescriptorOwner {
 public:
  /// A closed listener.
  UnixListener() = default;

  /// Listens on `path`, which has the form that UnixStream describes. The call makes the file and
  /// never removes one, so it fails with `address_in_use` if the path exists. Any thread may call
  /// this.
  static UnixListener bind(const std::string& path, int backlog = 4096);

  /// Takes over a listening socket. The rules are those of UnixStream::adopt().
  static UnixListener adopt(int fd);

  /// Yields the next connection, and resumes on a worker. An interrupted accept has taken no
  /// connection. Several tasks may accept at once.
  detail::Accept<UnixStream> accept() noexcept { return detail::Accept<UnixStream>(descriptor()); }

 private:
  explicit UnixListener(detail::Descriptor::Owner owner) noexcept
      : DescriptorOwner(std::move(owner)) {}
};

}  // namespace cofuture
