// Many datagrams in one system call. io_uring has no such call, so on both backends it is made
// directly, and only the wait goes through the loop.
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/udp.hpp>
#include <cofuture/task/pass_through.hpp>
#include <stdexcept>

#include "net/socket_calls.hpp"

namespace cofuture {
namespace {

using detail::Descriptor;

/// The most datagrams that the kernel moves in one call.
constexpr std::size_t largest_batch = UIO_MAXIOV;

/// One datagram's buffer and address, which its mmsghdr points at.
struct Slot {
  iovec piece;
  sockaddr_in6 address;  // Large enough for either family.
};

mmsghdr header_for(Slot& slot, const void* address, socklen_t address_size) noexcept {
  mmsghdr header{};
  header.msg_hdr.msg_name = const_cast<void*>(address);
  header.msg_hdr.msg_namelen = address_size;
  header.msg_hdr.msg_iov = &slot.piece;
  header.msg_hdr.msg_iovlen = 1;
  return header;
}

Task<std::vector<Datagram>> receive_many(Descriptor* socket,
                                         std::span<const MutableBuffer> buffers) {
  detail::current_backend();  // Throws off a worker.
  const Descriptor::Use use(socket, "receive_batch");
  std::vector<Slot> slots(std::min(buffers.size(), largest_batch));
  std::vector<mmsghdr> headers(slots.size());
  std::vector<Datagram> datagrams;
  datagrams.reserve(slots.size());  // So that nothing can fail once datagrams have been taken.
  for (std::size_t index = 0; index < slots.size(); ++index) {
    Slot& slot = slots[index];
    slot.piece = {buffers[index].data(), buffers[index].size()};
    headers[index] = header_for(slot, &slot.address, sizeof slot.address);
  }

  int count = 0;
  while ((count = detail::sys::recvmmsg(use.fd(), headers.data(),
                                        static_cast<unsigned>(headers.size()))) < 0 &&
         (errno == EAGAIN || errno == EINTR)) {
    co_await detail::pass_interrupt(detail::Readiness(socket, POLLIN, "receive_batch"));
  }
  use.check(count);
  for (std::size_t index = 0; index < static_cast<std::size_t>(count); ++index) {
    const auto* from = reinterpret_cast<const sockaddr*>(&slots[index].address);
    datagrams.push_back({headers[index].msg_len,
                         SocketAddress::from_native(from, sizeof(sockaddr_in6)),
                         (headers[index].msg_hdr.msg_flags & MSG_TRUNC) != 0});
  }
  co_return datagrams;
}

Task<std::size_t> send_many(Descriptor* socket, std::span<const ConstBuffer> datagrams,
                            std::vector<SocketAddress> to) {
  detail::current_backend();  // Throws off a worker.
  const Descriptor::Use use(socket, "send_batch");
  std::vector<Slot> slots(datagrams.size());
  std::vector<mmsghdr> headers(slots.size());
  for (std::size_t index = 0; index < slots.size(); ++index) {
    const SocketAddress* address = to.empty() ? nullptr : &to[index % to.size()];
    slots[index].piece = {const_cast<std::byte*>(datagrams[index].data()), datagrams[index].size()};
    headers[index] = address != nullptr
                         ? header_for(slots[index], address->native(), address->native_size())
                         : header_for(slots[index], nullptr, 0);
  }

  std::size_t sent = 0;
  std::exception_ptr error;
  try {
    while (sent < headers.size() && !error) {
      const auto size = static_cast<unsigned>(std::min(headers.size() - sent, largest_batch));
      const int count = detail::sys::sendmmsg(use.fd(), &headers[sent], size);
      if (count < 0 && errno != EAGAIN && errno != EINTR) {
        use.check(count);
      }
      sent += static_cast<std::size_t>(std::max(count, 0));
      if (sent < headers.size()) {
        Task<> has_room = detail::as_task(detail::Readiness(socket, POLLOUT, "send_batch"));
        detail::Slot<void> nothing;
        error = co_await detail::catch_failure(has_room, nothing);
      }
    }
  } catch (...) {
    error = std::current_exception();
  }
  if (error && sent == 0) {
    co_await detail::FailWith(error);
  }
  co_return sent;
}

}  // namespace

Task<std::vector<Datagram>> UdpSocket::receive_batch(std::span<const MutableBuffer> buffers) {
  return receive_many(descriptor(), buffers);
}

Task<std::size_t> UdpSocket::send_batch(std::span<const ConstBuffer> datagrams,
                                        std::vector<SocketAddress> to) {
  if (to.size() > 1 && to.size() != datagrams.size()) {
    detail::throw_invalid_argument("send_batch() takes no address, one, or one for each datagram");
  }
  return send_many(descriptor(), datagrams, std::move(to));
}

}  // namespace cofuture
