// The hosts of a simulated world, the partitions between them, and their sockets.
//
// A Socket's functions mirror the system calls, but return minus the error number.
#pragma once

#include <sys/socket.h>

#include <cerrno>
#include <cofuture/io/detail/loop/operation.hpp>
#include <cofuture/io/detail/sim/system.hpp>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "sim/endpoint.hpp"

namespace cofuture::detail::simulated {

class Socket : public std::enable_shared_from_this<Socket> {
 public:
  Socket(Network& network, HostNumber on, int address_family, int socket_type) noexcept
      : host(on), family(address_family), type(socket_type), network_(network) {}
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  virtual ~Socket() = default;

  virtual int connect(Endpoint to) = 0;
  virtual long receive(msghdr& message, int flags) = 0;
  virtual long send(const msghdr& message) = 0;
  virtual int listen(int /*backlog*/) { return -EOPNOTSUPP; }
  virtual int accept(PeerName& /*from*/) { return -EOPNOTSUPP; }
  virtual int shutdown_write() { return -ENOTCONN; }

  /// Returns the poll events that hold.
  virtual int events() const noexcept = 0;

  /// Answers SIOCINQ, SIOCOUTQ or SIOCOUTQNSD.
  virtual int queue_size(unsigned long /*request*/) const noexcept { return -ENOTTY; }

  /// Whether the connection is over in both directions.
  virtual bool has_ended() const noexcept { return false; }

  /// Says that the descriptor is gone. The socket may live on to send what it has taken.
  virtual void close() {}

  /// Says that the host has crashed.
  virtual void abort() = 0;

  int option(int level, int name) const noexcept;

  const HostNumber host;
  const int family;
  const int type;
  Endpoint local;  // The port is zero until the socket is bound.
  Endpoint peer;
  int error = 0;  // The next call reports it, as with SO_ERROR.
  std::map<std::pair<int, int>, int> options;
  std::vector<Operation*> waiting;

 protected:
  /// Describes the socket for the trace.
  std::string name() const;

  Network& network_;
};

using SocketPtr = std::shared_ptr<Socket>;

SocketPtr make_stream_socket(Network& network, HostNumber host, int family);
SocketPtr make_datagram_socket(Network& network, HostNumber host, int family);

/// Returns how many bytes a message's pieces hold.
std::size_t length_of(const msghdr& message) noexcept;

/// Appends the first `count` bytes of a message to `bytes`.
void gather(const msghdr& message, std::size_t count, std::string& bytes);

/// Copies `bytes`, which must fit, into a message.
void scatter(std::string_view bytes, const msghdr& message) noexcept;

class Network {
 public:
  explicit Network(System& owner) noexcept : system(owner) {}

  HostNumber add_host(std::string name);
  std::optional<HostNumber> find_host(const std::string& name) const;
  const std::string& name_of(HostNumber host) const noexcept { return hosts_[host].name; }

  /// Returns the host that `to` means on the host `from`, or nothing.
  std::optional<HostNumber> route(HostNumber from, Endpoint to) const noexcept;

  Nanoseconds latency() noexcept;
  bool is_cut(HostNumber one, HostNumber other) const noexcept;
  void set_partition(HostNumber one, HostNumber other, bool is_cut);

  /// Calls `retry` when any partition next heals.
  void when_healed(std::function<void()> retry) { held_.push_back(std::move(retry)); }

  /// Gives a socket a descriptor, and returns its number.
  int open(SocketPtr socket);
  Socket* find(int fd) const noexcept;
  void close(int fd);
  void reset_sockets(HostNumber host);

  int bind(Socket& socket, Endpoint address);

  /// Binds a socket if it has no port, and returns the address from which it reaches `to`.
  std::optional<Endpoint> source_for(Socket& socket, Endpoint to);

  /// Returns the sockets of `type` that are bound to `to` on `host`.
  std::vector<Socket*> bound_to(HostNumber host, int type, Endpoint to) const;

  /// Has the loop try the operations that wait for `socket` again.
  void changed(Socket& socket);
  bool has_changes() const noexcept { return !changes_.empty(); }
  std::vector<SocketPtr> take_changes() noexcept { return std::exchange(changes_, {}); }

  System& system;

 private:
  static constexpr std::uint16_t first_free_port = 32768;

  struct Host {
    std::string name;
    std::multimap<std::uint16_t, Socket*> ports;
    std::uint16_t next_port = first_free_port;
  };

  void unbind(const Socket& socket);

  std::vector<Host> hosts_;
  std::set<std::pair<HostNumber, HostNumber>> partitions_;  // The lower number comes first.
  std::vector<std::function<void()>> held_;
  std::map<int, SocketPtr> sockets_;
  std::vector<SocketPtr> changes_;
};

}  // namespace cofuture::detail::simulated
