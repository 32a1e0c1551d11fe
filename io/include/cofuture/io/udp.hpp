#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/descriptor_owner.hpp>
#include <cofuture/io/detail/loop/io_awaiter.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace cofuture {

/// Describes the datagram that UdpSocket::receive() has put into its buffer.
///
/// ```cpp
/// std::string_view text_of(const cofuture::Datagram& datagram, std::string_view buffer) {
///   return datagram.truncated ? "(too long)" : buffer.substr(0, datagram.size);
/// }
/// ```
struct Datagram {
  std::size_t size = 0;    ///< The bytes in the buffer. Zero is an empty datagram, not an end.
  SocketAddress from;      ///< The sender.
  bool truncated = false;  ///< The datagram was longer than the buffer, and the rest is lost.
};

namespace detail {

/// The awaiter of UdpSocket::receive().
class [[nodiscard("a receive does nothing unless you co_await it")]] ReceiveDatagram final
    : public IoAwaiter<ReceiveDatagram, Datagram> {
 public:
  ReceiveDatagram(Descriptor* socket, MutableBuffer buffer, int flags = 0) noexcept;
  const char* describe() const noexcept override { return "receive"; }
  bool try_finish();
  Datagram value() const;

 private:
  iovec piece_;
  sockaddr_in6 from_{};  // Large enough for either family.
  msghdr message_{};
};

/// The awaiter of UdpSocket::send() and UdpSocket::send_to().
class [[nodiscard("a send does nothing unless you co_await it")]] SendDatagram final
    : public IoAwaiter<SendDatagram, std::size_t> {
 public:
  SendDatagram(Descriptor* socket, ConstBuffer data, std::optional<SocketAddress> to) noexcept;
  const char* describe() const noexcept override { return to_ ? "send_to" : "send"; }
  bool try_finish();

 private:
  std::string subject() const override { return to_ ? to_->to_string() : Operation::subject(); }

  iovec piece_;
  std::optional<SocketAddress> to_;
  msghdr message_{};
};

}  // namespace detail

/// A UDP socket. Any number of tasks may send and receive at once. Each operation resumes on a
/// worker, and fails with a std::system_error. An interrupted operation has moved no datagram.
/// DescriptorOwner has close() and the like.
///
/// ```cpp
/// cofuture::Task<> answer_one_ping() {
///   auto socket = cofuture::UdpSocket::bind("127.0.0.1:9000");
///   std::array<char, 1500> buffer;
///   const cofuture::Datagram ping = co_await socket.receive(buffer);
///   co_await socket.send_to("pong", ping.from);
/// }
/// ```
class UdpSocket : public DescriptorOwner {
 public:
  /// A closed socket.
  UdpSocket() = default;

  /// Makes a socket at `address`. Port 0 picks a free port, and `[::]` takes IPv4 too. Any thread
  /// may call this.
  static UdpSocket bind(const SocketAddress& address);

  /// Takes datagrams only from `peer` from now on, and makes `peer` the destination of send().
  /// Datagrams that are already queued still arrive, whoever sent them. The call sends nothing.
  void connect(const SocketAddress& peer);

  /// Receives the next datagram into `buffer`, and yields a Datagram that describes it. A buffer of
  /// 65,535 bytes holds any datagram.
  detail::ReceiveDatagram receive(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// As receive(), but the datagram stays, whole, for the next receive.
  detail::ReceiveDatagram peek(MutableBuffer buffer) noexcept {
    return {descriptor(), buffer, MSG_PEEK};
  }

  /// Waits for a datagram, and then receives all that have come, one into each of `buffers`, with
  /// one system call. Yields their descriptions, in order: at most 1,024.
  Task<std::vector<Datagram>> receive_batch(std::span<const MutableBuffer> buffers);

  /// Sends each of `datagrams`, many with one system call, and yields how many it sent. `to` has no
  /// address on a connected socket, and else one for all or one for each. An error or an interrupt
  /// is thrown only if none was sent. Otherwise the count is short, and you may send the rest
  /// again.
  Task<std::size_t> send_batch(std::span<const ConstBuffer> datagrams,
                               std::vector<SocketAddress> to = {});

  /// Sends `data` as one datagram, whole or not at all, and yields its size.
  detail::SendDatagram send_to(ConstBuffer data, const SocketAddress& to) noexcept {
    return {descriptor(), data, to};
  }

  /// Like send_to(), to the peer that connect() was given.
  detail::SendDatagram send(ConstBuffer data) noexcept { return {descriptor(), data, {}}; }

  /// The socket's own address, with the port that the system picked for port 0.
  SocketAddress local_address() const;

  /// Sets whether the socket may send to a broadcast address. The option is off at first.
  void set_broadcast(bool on = true);

 private:
  explicit UdpSocket(detail::Descriptor::Owner owner) noexcept
      : DescriptorOwner(std::move(owner)) {}
};

}  // namespace cofuture
