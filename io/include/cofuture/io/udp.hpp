#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/handle.hpp>
#include <cofuture/io/detail/io_awaiter.hpp>
#include <cofuture/io/socket_address.hpp>
#include <cstddef>
#include <optional>
#include <string>
#include <utility>

namespace cofuture {

/// What UdpSocket::receive() put into its buffer.
struct Datagram {
  std::size_t size = 0;  ///< Zero is an empty datagram, and not an end.
  SocketAddress from;
  bool truncated = false;  ///< It was longer than the buffer, and the rest is lost.
};

namespace detail {

class [[nodiscard("a receive does nothing unless you co_await it")]] ReceiveDatagram final
    : public IoAwaiter<ReceiveDatagram, Datagram> {
 public:
  ReceiveDatagram(Descriptor* socket, MutableBuffer buffer) noexcept;
  const char* describe() const noexcept override { return "receive"; }
  bool try_finish();
  Datagram value() const;

 private:
  iovec piece_;
  sockaddr_in6 from_{};  // Large enough for either family.
  msghdr message_{};
};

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
/// worker and fails with a std::system_error; if it is interrupted, it has moved no datagram.
/// detail/handle.hpp has close, is_open, native_handle and release.
class UdpSocket : public detail::Handle {
 public:
  /// A closed socket.
  UdpSocket() = default;

  /// Port 0 picks a free one, and `[::]` takes IPv4 too. From any thread.
  static UdpSocket bind(const SocketAddress& address);

  /// Takes datagrams only from `peer`, and makes it the destination of send(). Sends nothing.
  void connect(const SocketAddress& peer);

  /// Yields the next Datagram. 65,535 bytes of buffer hold any.
  detail::ReceiveDatagram receive(MutableBuffer buffer) noexcept { return {descriptor(), buffer}; }

  /// Sends `data` as one datagram, whole or not at all, and yields its size.
  detail::SendDatagram send_to(ConstBuffer data, const SocketAddress& to) noexcept {
    return {descriptor(), data, to};
  }

  /// The same, to the connected peer.
  detail::SendDatagram send(ConstBuffer data) noexcept { return {descriptor(), data, {}}; }

  SocketAddress local_address() const;

  /// Whether it may send to a broadcast address. Off at first.
  void set_broadcast(bool on = true);

 private:
  explicit UdpSocket(detail::Descriptor::Owner owner) noexcept : Handle(std::move(owner)) {}
};

}  // namespace cofuture
