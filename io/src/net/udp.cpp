#include <netinet/in.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/udp.hpp>

#include "net/socket_calls.hpp"
#include "net/sockets.hpp"

namespace cofuture {
namespace detail {

// With MSG_TRUNC the result is the datagram's whole size, however much of it fitted.
ReceiveDatagram::ReceiveDatagram(Descriptor* socket, MutableBuffer buffer, int flags) noexcept
    : IoAwaiter(socket, Access::shared,
                Request{.call = Call::receive_message, .flags = flags | MSG_TRUNC}),
      piece_{buffer.data(), buffer.size()} {}

bool ReceiveDatagram::try_finish() {
  message_.msg_name = &from_;
  message_.msg_namelen = sizeof from_;
  message_.msg_iov = &piece_;
  message_.msg_iovlen = 1;
  request.data = &message_;
  return !try_attach();
}

Datagram ReceiveDatagram::value() const {
  const auto whole = static_cast<std::size_t>(result());
  return {std::min(whole, piece_.iov_len),
          SocketAddress::from_native(reinterpret_cast<const sockaddr*>(&from_), sizeof from_),
          whole > piece_.iov_len};
}

SendDatagram::SendDatagram(Descriptor* socket, ConstBuffer data,
                           std::optional<SocketAddress> to) noexcept
    : IoAwaiter(socket, Access::shared, Request{.call = Call::send_message}),
      piece_{const_cast<std::byte*>(data.data()), data.size()},
      to_(to) {}

bool SendDatagram::try_finish() {
  if (to_) {
    message_.msg_name = const_cast<sockaddr*>(to_->native());
    message_.msg_namelen = to_->native_size();
  }
  message_.msg_iov = &piece_;
  message_.msg_iovlen = 1;
  request.data = &message_;
  return !try_attach();
}

}  // namespace detail

using detail::Descriptor;

UdpSocket UdpSocket::bind(const SocketAddress& address) {
  Descriptor::Owner owner = detail::open_socket(address.family(), SOCK_DGRAM, address.to_string());
  if (address.is_ipv6()) {
    detail::set_option(owner.get(), "bind", IPPROTO_IPV6, IPV6_V6ONLY, 0);
  }
  const Descriptor::Use use(owner.get(), "bind");
  use.check(detail::sys::bind(use.fd(), address));
  owner->rename(detail::local_address_of(owner.get()).to_string());
  return UdpSocket(std::move(owner));
}

void UdpSocket::connect(const SocketAddress& peer) {
  const Descriptor::Use use(descriptor(), "connect");
  if (detail::sys::connect(use.fd(), peer) < 0) {
    const int error = errno;
    detail::throw_io_error(error, "connect", peer.to_string());
  }
}

SocketAddress UdpSocket::local_address() const { return detail::local_address_of(descriptor()); }

void UdpSocket::set_broadcast(bool on) {
  detail::set_option(descriptor(), "set_broadcast", SOL_SOCKET, SO_BROADCAST, on ? 1 : 0);
}

}  // namespace cofuture
