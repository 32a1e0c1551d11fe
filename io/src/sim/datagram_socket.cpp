// A simulated UDP socket. Between hosts each datagram has a latency of its own, so they overtake
// each other. Within a host they keep their order, as on the kernel's loopback.
#include <poll.h>

#include <algorithm>
#include <deque>

#include "sim/network.hpp"

namespace cofuture::detail::simulated {
namespace {

class DatagramSocket final : public Socket {
 public:
  DatagramSocket(Network& network, HostNumber on, int address_family) noexcept
      : Socket(network, on, address_family, SOCK_DGRAM) {}

  int connect(Endpoint to) override {
    if (!network_.route(host, to)) {
      return -ENETUNREACH;
    }
    local = network_.source_for(*this, to).value_or(local);
    peer = to;
    return 0;
  }

  long receive(msghdr& message, int flags) override {
    if (has_crashed_ || error != 0 || inbox_.empty()) {
      return has_crashed_ ? -ENETDOWN : error != 0 ? -std::exchange(error, 0) : -EAGAIN;
    }
    const Packet& packet = inbox_.front();
    const std::size_t whole = packet.bytes.size();
    const std::size_t count = std::min(whole, length_of(message));
    scatter(std::string_view(packet.bytes).substr(0, count), message);
    packet.from.store(family, message.msg_name, &message.msg_namelen);
    message.msg_flags = count < whole ? MSG_TRUNC : 0;
    if ((flags & MSG_PEEK) == 0) {
      held_ -= whole + overhead;
      inbox_.pop_front();
    }
    return static_cast<long>((flags & MSG_TRUNC) != 0 ? whole : count);
  }

  long send(const msghdr& message) override {
    const auto* named = static_cast<const sockaddr*>(message.msg_name);
    const Endpoint to = named != nullptr ? Endpoint::from_native(named) : peer;
    const std::size_t size = length_of(message);
    const auto target = network_.route(host, to);
    if (has_crashed_ || error != 0) {
      return has_crashed_ ? -ENETDOWN : -std::exchange(error, 0);
    }
    if (named != nullptr && named->sa_family == AF_INET6 && family == AF_INET) {
      return -EAFNOSUPPORT;
    }
    if (to.port == 0 || size > largest_datagram) {
      return size > largest_datagram ? -EMSGSIZE : named != nullptr ? -EINVAL : -EDESTADDRREQ;
    }
    const auto source = network_.source_for(*this, to);
    if (!target || !source) {
      return -ENETUNREACH;
    }
    Packet packet{*source, {}};
    gather(message, size, packet.bytes);
    network_.system.after(
        *target == host ? network_.system.options.min_latency : network_.latency(),
        [socket = self(), packet = std::move(packet), to, target]() mutable {
          socket->deliver(std::move(packet), *target, to);
        });
    return static_cast<long>(size);
  }

  int events() const noexcept override {
    return POLLOUT | (inbox_.empty() ? 0 : POLLIN) | (error != 0 || has_crashed_ ? POLLERR : 0);
  }

  void abort() override { has_crashed_ = true; }

 private:
  struct Packet {
    Endpoint from;
    std::string bytes;
  };

  // Linux's default buffer, and about what it counts for a datagram beside the bytes.
  static constexpr std::size_t buffer_size = 212'992;
  static constexpr std::size_t overhead = 768;
  static constexpr std::size_t largest_datagram = 65'507;

  std::shared_ptr<DatagramSocket> self() {
    return std::static_pointer_cast<DatagramSocket>(shared_from_this());
  }

  void deliver(Packet packet, HostNumber target, Endpoint to) {
    System& system = network_.system;
    std::vector<Socket*> sockets = network_.bound_to(target, SOCK_DGRAM, to);
    std::erase_if(sockets,
                  [&](Socket* each) { return each->peer.port != 0 && each->peer != packet.from; });
    auto* receiver = sockets.empty() ? nullptr : static_cast<DatagramSocket*>(sockets.front());
    const bool is_lost = network_.is_cut(host, target) ||
                         (host != target && system.chance.happens(system.options.datagram_loss)) ||
                         (receiver != nullptr && receiver->held_ >= buffer_size);
    system.note(packet.bytes.size() * 2 + (is_lost ? 1 : 0), [&] {
      return network_.name_of(target) + ':' + std::to_string(to.port) +
             (is_lost || receiver == nullptr ? " misses" : " gets") + " a datagram of " +
             std::to_string(packet.bytes.size()) + " bytes from " + name();
    });
    if (!is_lost && receiver != nullptr) {
      receiver->held_ += packet.bytes.size() + overhead;
      receiver->inbox_.push_back(std::move(packet));
      network_.changed(*receiver);
    } else if (!is_lost && peer == to) {
      error = ECONNREFUSED;
      network_.changed(*this);
    }
  }

  std::deque<Packet> inbox_;
  std::size_t held_ = 0;
  bool has_crashed_ = false;
};

}  // namespace

SocketPtr make_datagram_socket(Network& network, HostNumber host, int family) {
  return std::make_shared<DatagramSocket>(network, host, family);
}

}  // namespace cofuture::detail::simulated
