// What a graceful close, TLS and HTTP need from a connected socket, beyond its reads and writes.
//
// When a TCP socket is closed with input unread, or gets input after it was closed, the kernel
// resets the connection and drops all that the peer has not yet acknowledged. So a sender is safe
// only once the peer has acknowledged everything, or can send nothing more.
#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture {
class File;
class SocketStreamBase;
}  // namespace cofuture

namespace cofuture::detail {

class Descriptor;

/// How far the written bytes have travelled. Every field is zero for a Unix socket, whose writes go
/// straight to the peer.
struct SendProgress {
  std::size_t unacknowledged = 0;  // This includes the unsent bytes.
  std::size_t unsent = 0;
  bool ended = false;  // The connection is over, so the counts will not change.
};

/// A view of a stream's socket. The view is empty if the stream has no socket, and the calls then
/// do nothing.
class SocketControl {
 public:
  SocketControl() = default;
  explicit SocketControl(const SocketStreamBase& stream) noexcept;
  explicit SocketControl(Descriptor* socket) noexcept : socket_(socket) {}

  explicit operator bool() const noexcept { return socket_ != nullptr; }

  bool was_closed() const noexcept;

  // These three calls are never required for correctness, so they ignore a failure.
  void send_without_delay() const noexcept;
  void acknowledge_now() const noexcept;
  void discard_input() const noexcept;

  /// Asks the kernel how far the written bytes have travelled. Throws `bad_file_descriptor`, naming
  /// `call`, if the socket has been closed.
  SendProgress progress(const char* call) const;

  /// Waits until the peer has acknowledged all but the last `spare` bytes. Throws
  /// `connection_reset` if the connection ends before that.
  Task<> wait_for_acknowledgement(std::size_t spare, const char* call) const;

  /// Discards unread input, which would cause a reset, and closes the socket.
  void close() const noexcept;

  /// Closes the socket with a reset. The kernel drops what is unsent, and the peer cannot take the
  /// end for an orderly one.
  void reset() const noexcept;

  /// Whether one of the poll `events` holds now, or the socket has failed or is closed.
  bool is_ready(int events) const noexcept;

  /// Waits until is_ready(events) holds. The wait reads nothing, so it may run beside a read.
  Task<> until_ready(int events) const;

  /// Sends up to `count` bytes of `file` with no copy through user space, and yields how many. It
  /// yields 0 at the end of the file, or if it cannot: the caller must then try to copy.
  Task<std::size_t> send_part(const File& file, std::uint64_t offset, std::uint64_t count) const;

 private:
  void turn_on(int tcp_option) const noexcept;

  Descriptor* socket_ = nullptr;
};

/// Returns how long to pause before checking for an acknowledgement again. The kernel has no event
/// for an acknowledgement, so a waiter must check repeatedly. The pause grows with the time already
/// `waited`, so a long wait costs little.
Nanoseconds pause_between_checks(Nanoseconds waited) noexcept;

/// Throws the `connection_reset` for a connection that ended with `missing` bytes on their way.
[[noreturn]] void throw_undelivered(const char* call, std::size_t missing);

/// The body of SocketStreamBase::close_gracefully().
Task<> close_socket_gracefully(Descriptor* socket, Nanoseconds limit);

}  // namespace cofuture::detail
