#include "sim/network.hpp"

#include <netinet/in.h>
#include <strings.h>

#include <algorithm>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cstring>
#include <span>

#include "net/socket_calls.hpp"

namespace cofuture::detail::simulated {
namespace {

std::span<const iovec> pieces_of(const msghdr& message) noexcept {
  return {message.msg_iov, message.msg_iovlen};
}

/// Whether a socket that is bound takes what is sent to `ip`, on its own host and port.
bool covers(const Socket& socket, std::uint32_t ip) noexcept {
  if (socket.local.ip != Endpoint::any) {
    return socket.local.ip == ip;
  }
  return ip == Endpoint::loopback_v6 ? socket.family == AF_INET6
                                     : socket.option(IPPROTO_IPV6, IPV6_V6ONLY) == 0;
}

bool collide(const Socket& one, const Socket& other) noexcept {
  const auto is_shared = [](const Socket& each) { return each.option(SOL_SOCKET, SO_REUSEPORT); };
  const auto both_cover = [&](std::uint32_t ip) { return covers(one, ip) && covers(other, ip); };
  const auto ips = {one.local.ip, other.local.ip, Endpoint::loopback_v6};
  return one.type == other.type && (is_shared(one) == 0 || is_shared(other) == 0) &&
         std::ranges::any_of(ips, both_cover);
}

}  // namespace

int Socket::option(int level, int name) const noexcept {
  const auto found = options.find({level, name});
  return found != options.end() ? found->second : 0;
}

std::string Socket::name() const {
  return network_.name_of(host) + ':' + std::to_string(local.port);
}

std::size_t length_of(const msghdr& message) noexcept {
  std::size_t size = 0;
  for (const iovec& piece : pieces_of(message)) {
    size += piece.iov_len;
  }
  return size;
}

void gather(const msghdr& message, std::size_t count, std::string& bytes) {
  for (const iovec& piece : pieces_of(message)) {
    const std::size_t size = std::min(count, piece.iov_len);
    bytes.append(static_cast<const char*>(piece.iov_base), size);
    count -= size;
  }
}

void scatter(std::string_view bytes, const msghdr& message) noexcept {
  for (const iovec& piece : pieces_of(message)) {
    bytes.remove_prefix(bytes.copy(static_cast<char*>(piece.iov_base), piece.iov_len));
  }
}

HostNumber Network::add_host(std::string name) {
  hosts_.emplace_back().name = std::move(name);
  return static_cast<HostNumber>(hosts_.size() - 1);
}

std::optional<HostNumber> Network::find_host(const std::string& name) const {
  const auto found = std::ranges::find_if(
      hosts_, [&](const Host& each) { return ::strcasecmp(each.name.c_str(), name.c_str()) == 0; });
  if (found == hosts_.end()) {
    return std::nullopt;
  }
  return static_cast<HostNumber>(found - hosts_.begin());
}

std::optional<HostNumber> Network::route(HostNumber from, Endpoint to) const noexcept {
  if (to.is_loopback() || to.ip == Endpoint::any) {
    return from;
  }
  const std::uint32_t number = to.ip - Endpoint::first_host;
  return number < hosts_.size() ? std::optional(number) : std::nullopt;
}

Nanoseconds Network::latency() noexcept {
  const Nanoseconds spread = system.options.max_latency - system.options.min_latency;
  const std::uint64_t extra = system.chance.below(static_cast<std::uint64_t>(spread.count()) + 1);
  return system.options.min_latency + Nanoseconds(extra);
}

bool Network::is_cut(HostNumber one, HostNumber other) const noexcept {
  return partitions_.contains(std::minmax(one, other));
}

void Network::set_partition(HostNumber one, HostNumber other, bool is_cut) {
  if (is_cut) {
    partitions_.insert(std::minmax(one, other));
    return;
  }
  partitions_.erase(std::minmax(one, other));
  for (const auto& retry : std::exchange(held_, {})) {
    retry();
  }
}

// Numbers are unique in the process, so a socket that outlives its world cannot close a socket of
// the next world. They rise, so their order does not depend on what ran before.
int Network::open(SocketPtr socket) {
  static constinit Atomic<unsigned> opened{0};
  const auto serial = opened.fetch_add(1, relaxed) % static_cast<unsigned>(first_simulated_fd);
  const int fd = first_simulated_fd + static_cast<int>(serial);
  sockets_.emplace(fd, std::move(socket));
  return fd;
}

Socket* Network::find(int fd) const noexcept {
  const auto found = sockets_.find(fd);
  return found != sockets_.end() ? found->second.get() : nullptr;
}

void Network::close(int fd) {
  if (const auto entry = sockets_.extract(fd)) {
    unbind(*entry.mapped());
    entry.mapped()->close();
  }
}

void Network::reset_sockets(HostNumber host) {
  hosts_[host].ports.clear();
  for (const auto& [fd, socket] : sockets_) {
    if (socket->host == host) {
      socket->abort();
      changed(*socket);
    }
  }
}

int Network::bind(Socket& socket, Endpoint address) {
  if (socket.local.port != 0) {
    return -EINVAL;
  }
  if (route(socket.host, address) != socket.host) {
    return -EADDRNOTAVAIL;
  }
  Host& host = hosts_[socket.host];
  for (unsigned tries = 0; address.port == 0 && tries < first_free_port; ++tries) {
    const std::uint16_t port = host.next_port;
    host.next_port = port == UINT16_MAX ? first_free_port : static_cast<std::uint16_t>(port + 1);
    address.port = host.ports.contains(port) ? 0 : port;
  }
  socket.local.ip = address.ip;
  const auto [first, last] = host.ports.equal_range(address.port);
  const auto collides = [&](const auto& entry) { return collide(socket, *entry.second); };
  if (address.port == 0 || std::any_of(first, last, collides)) {
    return -EADDRINUSE;
  }
  socket.local = address;
  host.ports.emplace(address.port, &socket);
  return 0;
}

void Network::unbind(const Socket& socket) {
  auto& ports = hosts_[socket.host].ports;
  const auto [first, last] = ports.equal_range(socket.local.port);
  const auto found =
      std::find_if(first, last, [&](const auto& entry) { return entry.second == &socket; });
  if (found != last) {
    ports.erase(found);
  }
}

std::optional<Endpoint> Network::source_for(Socket& socket, Endpoint to) {
  if (socket.local.port == 0 && bind(socket, {}) < 0) {
    return std::nullopt;
  }
  Endpoint source = socket.local;
  if (source.ip == Endpoint::any) {
    source.ip =
        to.is_loopback() ? std::min(to.ip, Endpoint::loopback) : Endpoint::first_host + socket.host;
  }
  return source;
}

std::vector<Socket*> Network::bound_to(HostNumber host, int type, Endpoint to) const {
  std::vector<Socket*> sockets;
  for (auto [entry, last] = hosts_[host].ports.equal_range(to.port); entry != last; ++entry) {
    if (entry->second->type == type && covers(*entry->second, to.ip)) {
      sockets.push_back(entry->second);
    }
  }
  return sockets;
}

void Network::changed(Socket& socket) {
  if (!socket.waiting.empty()) {
    changes_.push_back(socket.shared_from_this());
  }
}

}  // namespace cofuture::detail::simulated
