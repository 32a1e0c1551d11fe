// A simulated TCP socket.
//
// Bytes go from the sender's `unsent_`, through its `wire_`, to the receiver's `inbox_`. The wire
// keeps its segments in order, and a partition holds them back. A sender sees the receiver's room
// and its acknowledgements at once: only data and the signals below take time.
#include <linux/sockios.h>
#include <poll.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <deque>

#include "sim/network.hpp"

namespace cofuture::detail::simulated {
namespace {

class StreamSocket final : public Socket {
 public:
  StreamSocket(Network& network, HostNumber on, int address_family) noexcept
      : Socket(network, on, address_family, SOCK_STREAM) {}

  int connect(Endpoint to) override;
  long receive(msghdr& message, int flags) override;
  long send(const msghdr& message) override;
  int listen(int backlog) override;
  int accept(PeerName& from) override;
  int shutdown_write() override;
  int events() const noexcept override;
  int queue_size(unsigned long request) const noexcept override;
  void close() override;
  void abort() override { end(ECONNRESET, true); }

  bool has_ended() const noexcept override {
    return state_ == State::ended || (got_end_ && sent_end_ && unacknowledged_ == 0);
  }

 private:
  using Ptr = std::shared_ptr<StreamSocket>;
  enum class State : std::uint8_t { fresh, listening, connecting, connected, ended };
  enum class Signal : std::uint8_t { open, accept, data, end, reset };

  struct Segment {
    Signal signal;
    std::string bytes;
    Nanoseconds arrival;
  };

  static constexpr std::size_t buffer_size = std::size_t{64} << 10U;  // In each direction.

  // Less room than this counts as none, or a long stream would break up into ever smaller pieces.
  static constexpr std::size_t least_room = buffer_size / 3;

  // How long Linux tries, by default, before it gives up.
  static constexpr Nanoseconds connect_patience = std::chrono::seconds(127);
  static constexpr Nanoseconds send_patience = std::chrono::seconds(924);

  Ptr self() { return std::static_pointer_cast<StreamSocket>(shared_from_this()); }
  bool has_room() const noexcept { return unacknowledged_ + least_room <= buffer_size; }
  std::size_t perhaps_less(std::size_t count) noexcept;
  void transmit();
  void put_on_wire(Signal signal, std::string bytes = {});
  void deliver_after(Nanoseconds delay);
  void deliver();
  void wait_for_heal();
  void wait_for_room();
  void pair_with(const Ptr& other, Endpoint own, Endpoint others);
  void admit(Endpoint to, Endpoint from, const Ptr& client);
  void take(const Segment& segment, StreamSocket& sender);
  void end(int reason, bool tell_peer);

  State state_ = State::fresh;
  HostNumber peer_host_ = 0;
  std::weak_ptr<StreamSocket> other_;  // It expires once it is closed and has nothing to send.
  std::string unsent_;
  std::deque<Segment> wire_;
  std::string inbox_;
  std::size_t unacknowledged_ = 0;  // As in Linux, the end of the stream counts as a byte.
  std::size_t on_wire_ = 0;
  std::uint64_t stalls_ = 0;  // It is odd while a partition holds the wire.
  bool is_shut_ = false;
  bool sent_end_ = false;
  bool got_end_ = false;
  bool is_closed_ = false;
  Ptr lingering_peer_;  // A peer that is closed, and waits for room here to send the rest.
  std::size_t backlog_ = 0;
  std::deque<Ptr> unaccepted_;
};

/// A quarter of all transfers move fewer bytes than they could.
std::size_t StreamSocket::perhaps_less(std::size_t count) noexcept {
  Chance& chance = network_.system.chance;
  return count > 1 && chance.below(4) == 0 ? 1 + chance.below(count - 1) : count;
}

int StreamSocket::connect(Endpoint to) {
  to.ip = to.ip != Endpoint::any ? to.ip
          : family == AF_INET    ? Endpoint::loopback
                                 : Endpoint::loopback_v6;
  const auto target = network_.route(host, to);
  if (state_ != State::fresh || !target) {
    return target ? -EISCONN : -ENETUNREACH;
  }
  const auto source = network_.source_for(*this, to);
  if (!source) {
    return -EADDRNOTAVAIL;
  }
  local = *source;
  peer = to;
  peer_host_ = *target;
  state_ = State::connecting;
  put_on_wire(Signal::open);
  return -EINPROGRESS;
}

int StreamSocket::listen(int backlog) {
  state_ = State::listening;
  backlog_ = static_cast<std::size_t>(backlog) + 1;
  return 0;
}

int StreamSocket::accept(PeerName& from) {
  if (unaccepted_.empty()) {
    return state_ == State::listening ? -EAGAIN : -EINVAL;
  }
  const Ptr connection = std::move(unaccepted_.front());
  unaccepted_.pop_front();
  connection->peer.store(family, &from.address, &from.size);
  return network_.open(connection);
}

// As in Linux, what arrived before a reset can still be read, and an error is reported once.
long StreamSocket::receive(msghdr& message, int flags) {
  if (inbox_.empty()) {
    if (got_end_ || state_ == State::ended) {
      return got_end_ ? 0 : -std::exchange(error, 0);
    }
    return state_ == State::connected ? -EAGAIN : -ENOTCONN;
  }
  const std::size_t count = perhaps_less(std::min(inbox_.size(), length_of(message)));
  scatter(std::string_view(inbox_).substr(0, count), message);
  network_.system.note(count,
                       [&] { return name() + " reads " + std::to_string(count) + " bytes"; });
  if ((flags & MSG_PEEK) == 0) {
    inbox_.erase(0, count);
    if (const Ptr other = other_.lock()) {
      other->transmit();
    }
  }
  return static_cast<long>(count);
}

long StreamSocket::send(const msghdr& message) {
  if (state_ != State::connected || is_shut_) {
    return error != 0 ? -std::exchange(error, 0) : -EPIPE;
  }
  if (!has_room()) {
    return -EAGAIN;
  }
  const std::size_t count =
      perhaps_less(std::min(buffer_size - unacknowledged_, length_of(message)));
  gather(message, count, unsent_);
  unacknowledged_ += count;
  network_.system.note(count,
                       [&] { return name() + " writes " + std::to_string(count) + " bytes"; });
  transmit();
  return static_cast<long>(count);
}

int StreamSocket::shutdown_write() {
  if (state_ != State::connected) {
    return -ENOTCONN;
  }
  if (!std::exchange(is_shut_, true)) {
    ++unacknowledged_;
    transmit();
    network_.changed(*this);
  }
  return 0;
}

int StreamSocket::events() const noexcept {
  const bool is_over = state_ == State::ended;
  const bool can_send = state_ == State::connected && has_room();
  return (!inbox_.empty() || !unaccepted_.empty() ? POLLIN : 0) |
         (got_end_ || is_over ? POLLIN | POLLRDHUP : 0) |
         (can_send || is_shut_ || is_over ? POLLOUT : 0) |
         (is_over || (got_end_ && is_shut_) ? POLLHUP : 0) | (error != 0 ? POLLERR : 0);
}

int StreamSocket::queue_size(unsigned long request) const noexcept {
  if (request == SIOCINQ) {
    return static_cast<int>(inbox_.size());
  }
  return static_cast<int>(request == SIOCOUTQ ? unacknowledged_ : unsent_.size());
}

void StreamSocket::close() {
  is_closed_ = true;
  const Ptr lingering = std::move(lingering_peer_);
  if (state_ != State::connected || !inbox_.empty() || option(SOL_SOCKET, SO_LINGER) != 0) {
    abort();
    return;
  }
  shutdown_write();
  if (const Ptr other = other_.lock(); other != nullptr && !other->is_closed_) {
    other->lingering_peer_ = self();
  }
}

/// Ends the connection at once, in both directions.
void StreamSocket::end(int reason, bool tell_peer) {
  const State was = std::exchange(state_, State::ended);
  if (was == State::ended) {
    return;
  }
  error = reason;
  for (const Ptr& connection : std::exchange(unaccepted_, {})) {
    connection->abort();
  }
  if (tell_peer && (was == State::connected || was == State::connecting)) {
    put_on_wire(Signal::reset);
  }
  network_.changed(*this);
}

/// Sends as much as the peer has room for, and then the end of the stream if that is due.
void StreamSocket::transmit() {
  const Ptr other = other_.lock();
  const std::size_t held = other != nullptr && !other->has_ended() ? other->inbox_.size() : 0;
  while (state_ == State::connected && !unsent_.empty() &&
         held + on_wire_ + std::min(unsent_.size(), least_room) <= buffer_size) {
    const std::size_t count = perhaps_less(std::min(unsent_.size(), buffer_size - held - on_wire_));
    put_on_wire(Signal::data, unsent_.substr(0, count));
    unsent_.erase(0, count);
  }
  if (state_ == State::connected && is_shut_ && unsent_.empty() &&
      !std::exchange(sent_end_, true)) {
    put_on_wire(Signal::end);
  }
}

void StreamSocket::put_on_wire(Signal signal, std::string bytes) {
  const Nanoseconds latency = network_.latency();
  on_wire_ += bytes.size();
  wire_.push_back({signal, std::move(bytes), network_.system.elapsed() + latency});
  if (wire_.size() == 1) {
    deliver_after(latency);
  }
}

// While the wire has segments, exactly one call of deliver() is pending. It keeps the socket alive.
void StreamSocket::deliver_after(Nanoseconds delay) {
  network_.system.after(delay, [socket = self()] { socket->deliver(); });
}

void StreamSocket::deliver() {
  if (network_.is_cut(host, peer_host_)) {
    wait_for_heal();
    return;
  }
  stalls_ += stalls_ % 2;
  const Signal signal = wire_.front().signal;
  Ptr other = other_.lock();
  StreamSocket* listener = nullptr;
  if (signal == Signal::open && state_ == State::connecting) {
    std::vector<Socket*> listeners = network_.bound_to(peer_host_, SOCK_STREAM, peer);
    std::erase_if(listeners, [](Socket* each) {
      return static_cast<StreamSocket*>(each)->state_ != State::listening;
    });
    if (!listeners.empty()) {
      listener =
          static_cast<StreamSocket*>(listeners[network_.system.chance.below(listeners.size())]);
    }
    if (listener != nullptr && listener->unaccepted_.size() >= listener->backlog_) {
      wait_for_room();
      return;
    }
  }

  const Segment segment = std::move(wire_.front());
  wire_.pop_front();
  on_wire_ -= segment.bytes.size();
  if (!wire_.empty()) {
    deliver_after(std::max(wire_.front().arrival - network_.system.elapsed(), Nanoseconds()));
  }
  network_.system.note(segment.bytes.size() * 8 + static_cast<std::uint64_t>(signal), [&] {
    static constexpr std::array words{"a request to connect", "the connection", " bytes",
                                      "the end of the stream", "a reset"};
    return network_.name_of(peer_host_) + ':' + std::to_string(peer.port) + " gets " +
           (signal == Signal::data ? std::to_string(segment.bytes.size()) : "") +
           words.at(static_cast<std::size_t>(signal)) + " from " + name();
  });
  if (listener != nullptr) {
    listener->admit(peer, local, self());
  } else if (other != nullptr && other->state_ != State::ended) {
    other->take(segment, *this);
  } else if (signal != Signal::reset) {
    // The peer's host knows of no such connection, and says so.
    const auto refuser = std::make_shared<StreamSocket>(network_, peer_host_, family);
    refuser->pair_with(self(), peer, local);
    refuser->abort();
  }
}

void StreamSocket::pair_with(const Ptr& other, Endpoint own, Endpoint others) {
  state_ = State::connected;
  other_ = other;
  peer_host_ = other->host;
  local = own;
  peer = others;
}

/// A listener whose backlog is full ignores a request, which is sent again a second later.
void StreamSocket::wait_for_room() {
  if (network_.system.elapsed() - wire_.front().arrival >= connect_patience) {
    end(ETIMEDOUT, false);
  }
  deliver_after(std::chrono::seconds(1));
}

void StreamSocket::wait_for_heal() {
  network_.when_healed([socket = self()] { socket->deliver_after(socket->network_.latency()); });
  if (stalls_ % 2 == 0 && state_ != State::ended) {
    const Nanoseconds patience = state_ == State::connecting ? connect_patience : send_patience;
    network_.system.after(patience, [socket = self(), stall = ++stalls_] {
      if (socket->stalls_ == stall) {
        // Nothing that the partition holds will arrive now.
        std::ranges::fill(socket->wire_, Segment{Signal::reset, {}, {}});
        socket->end(ETIMEDOUT, false);
      }
    });
  }
}

/// Makes the listener's end of a new connection.
void StreamSocket::admit(Endpoint to, Endpoint from, const Ptr& client) {
  const auto connection = std::make_shared<StreamSocket>(network_, host, family);
  connection->pair_with(client, to, from);
  connection->options = options;
  client->other_ = connection;
  connection->put_on_wire(Signal::accept);
  unaccepted_.push_back(connection);
  network_.changed(*this);
}

void StreamSocket::take(const Segment& segment, StreamSocket& sender) {
  if (segment.signal == Signal::reset) {
    const int reason = got_end_ ? EPIPE : ECONNRESET;
    end(state_ == State::connecting ? ECONNREFUSED : reason, false);
  } else if (segment.signal == Signal::accept) {
    state_ = State::connected;
  } else if (segment.signal == Signal::data && is_closed_) {
    abort();
  } else {
    inbox_ += segment.bytes;
    got_end_ = segment.signal == Signal::end;
    sender.unacknowledged_ -= got_end_ ? 1 : segment.bytes.size();
    network_.changed(sender);
  }
  network_.changed(*this);
}

}  // namespace

SocketPtr make_stream_socket(Network& network, HostNumber host, int family) {
  return std::make_shared<StreamSocket>(network, host, family);
}

}  // namespace cofuture::detail::simulated
