#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <cofuture/io/detail/net/socket_control.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/io/sleep.hpp>
#include <cofuture/io/socket_stream_base.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/timeout.hpp>
#include <exception>
#include <string>
#include <system_error>
#include <vector>

#include "loop/requests.hpp"
#include "net/socket_calls.hpp"

namespace cofuture::detail {
namespace {

constexpr const char* closing_call = "close_gracefully";

/// Returns the size of one of the socket's queues. `request` is the ioctl that measures the queue.
std::size_t queue_size(const Descriptor::Use& use, unsigned long request) {
  int size = 0;
  use.check(sys::ioctl(use.fd(), request, size));
  return static_cast<std::size_t>(size);
}

/// Ends the sending side, discards input to its end, and waits for the peer's acknowledgement. The
/// caller has the exclusive use for reading.
Task<> finish_both_directions(Descriptor* socket) {
  {
    const Descriptor::Use use(socket, closing_call);
    if (sys::shutdown_write(use.fd()) < 0 && errno != ENOTCONN) {
      use.check(-1);
    }
  }
  std::vector<std::byte> discarded(4096);
  for (std::size_t count = 1; count != 0;) {
    count = co_await pass_interrupt(Read(socket, discarded, Access::shared));
  }
  // The peer may have ended its side long before it got our bytes. TCP counts our own end of stream
  // as one more byte, which is not worth waiting for.
  const SocketControl control(socket);
  co_await pass_interrupt(control.wait_for_acknowledgement(1, closing_call));
}

}  // namespace

SocketControl::SocketControl(const SocketStreamBase& stream) noexcept
    : socket_(stream.descriptor()) {}

bool SocketControl::was_closed() const noexcept {
  return socket_ != nullptr && socket_->native() < 0;
}

void SocketControl::turn_on(int tcp_option) const noexcept {
  if (socket_ == nullptr) {
    return;
  }
  try {
    const Descriptor::Use use(socket_, "setsockopt");
    const int on = 1;
    sys::setsockopt(use.fd(), IPPROTO_TCP, tcp_option, &on, sizeof on);
  } catch (const std::exception&) {
    // The socket is closed, which its next read or write will report.
  }
}

void SocketControl::send_without_delay() const noexcept { turn_on(TCP_NODELAY); }

void SocketControl::acknowledge_now() const noexcept { turn_on(TCP_QUICKACK); }

// Reads and drops the input that has arrived so far, without waiting.
void SocketControl::discard_input() const noexcept {
  if (socket_ == nullptr || was_closed()) {
    return;
  }
  try {
    const Descriptor::Use use(socket_, "read", Access::exclusive_read);
    std::array<std::byte, 4096> discarded{};
    // The count is taken once, so that a peer that keeps sending cannot make this loop endless.
    for (std::size_t left = queue_size(use, SIOCINQ); left > 0;) {
      const long count = sys::call({.call = Call::receive,
                                    .fd = use.fd(),
                                    .data = discarded.data(),
                                    .size = std::min(left, discarded.size())});
      if (count <= 0) {
        return;
      }
      left -= static_cast<std::size_t>(count);
    }
  } catch (const std::exception&) {
    // The socket is closed, or another task is reading it.
  }
}

SendProgress SocketControl::progress(const char* call) const {
  if (socket_ == nullptr) {
    return {};
  }
  const Descriptor::Use use(socket_, call);
  tcp_info info{};
  if (sys::getsockopt(use.fd(), IPPROTO_TCP, TCP_INFO, &info, sizeof info) < 0) {
    return {};  // The socket is not a TCP socket.
  }
  // The state was read first, so the counts of a connection that has ended are final.
  return {.unacknowledged = queue_size(use, SIOCOUTQ),
          .unsent = queue_size(use, SIOCOUTQNSD),
          .ended = info.tcpi_state == TCP_CLOSE};
}

Task<> SocketControl::wait_for_acknowledgement(std::size_t spare, const char* call) const {
  for (Nanoseconds waited{};;) {
    const SendProgress sent = progress(call);
    if (sent.unacknowledged <= spare) {
      co_return;
    }
    if (sent.ended) {
      throw_undelivered(call, sent.unacknowledged - spare);
    }
    const Nanoseconds pause = pause_between_checks(waited);
    co_await pass_interrupt(sleep_for(pause));
    waited += pause;
  }
}

void SocketControl::close() const noexcept {
  if (socket_ != nullptr) {
    discard_input();
    socket_->close();
  }
}

void SocketControl::reset() const noexcept {
  if (socket_ == nullptr) {
    return;
  }
  try {
    const Descriptor::Use use(socket_, "setsockopt");
    const linger at_once{.l_onoff = 1, .l_linger = 0};
    sys::setsockopt(use.fd(), SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
  } catch (const std::exception&) {
    // The socket is closed already.
  }
  socket_->close();
}

bool SocketControl::is_ready(int events) const noexcept {
  try {
    const Descriptor::Use use(socket_, "poll");
    return sys::is_ready(use.fd(), events);
  } catch (const std::exception&) {
    return true;
  }
}

Task<> SocketControl::until_ready(int events) const {
  co_await pass_interrupt(
      Readiness(socket_, events, events == POLLRDHUP ? "the peer to hang up" : nullptr));
}

Nanoseconds pause_between_checks(Nanoseconds waited) noexcept {
  using std::chrono::milliseconds;
  return std::clamp<Nanoseconds>(waited / 4, milliseconds(1), milliseconds(500));
}

void throw_undelivered(const char* call, std::size_t missing) {
  throw std::system_error(ECONNRESET, std::system_category(),
                          std::string(call) + " (the peer did not confirm the last " +
                              std::to_string(missing) + " bytes)");
}

Task<> close_socket_gracefully(Descriptor* socket, Nanoseconds limit) {
  // These two guards also keep the descriptor alive if its stream is destroyed meanwhile.
  const Descriptor::Use reader(socket, closing_call, Access::exclusive_read);
  const Descriptor::Use writer(socket, closing_call, Access::exclusive_write);
  try {
    co_await pass_interrupt(timeout(limit, finish_both_directions(socket)));
    // An interrupt is not a std::exception, so it leaves the socket open.
  } catch (const std::exception&) {
    socket->close();
    throw;
  }
  socket->close();
}

}  // namespace cofuture::detail
