// Waiting costs no CPU and no thread, and loses no wake-up, whatever state a socket is in.
#include <linux/net_tstamp.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cofuture/io.hpp>
#include <filesystem>
#include <optional>
#include <string>

#include "io/support/connections.hpp"
#include "io/support/own_loop.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::Link;
using support::OwnLoop;

std::ptrdiff_t count_threads() {
  const std::filesystem::directory_iterator entries("/proc/self/task");
  return std::distance(begin(entries), end(entries));
}

void turn_option_on(int fd, int level, int option, int value = 1) {
  REQUIRE(::setsockopt(fd, level, option, &value, sizeof value) == 0);
}

void block_until(int fd, short events) {
  pollfd one{fd, events, 0};
  while (::poll(&one, 1, -1) != 1 || (one.revents & events) == 0) {
  }
}

void ask_for_timestamps(int fd) {
  turn_option_on(
      fd, SOL_SOCKET, SO_TIMESTAMPING,
      SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE | SOF_TIMESTAMPING_OPT_TSONLY);
}

/// Sends one byte, whose timestamp stays in the socket's error queue.
void queue_timestamp(int fd) {
  ask_for_timestamps(fd);
  REQUIRE(::send(fd, "t", 1, 0) == 1);
  block_until(fd, POLLERR);
}

/// Checks that a pending operation leaves the loop asleep, and starts no thread of the kernel's.
void check_waits_quietly(OwnLoop& loop, const std::shared_ptr<const support::Outcome>& outcome) {
  const std::ptrdiff_t threads = count_threads();
  CHECK(loop.comes_to_rest());
  CHECK_FALSE(outcome->ended);
  CHECK(count_threads() <= threads);
}

enum class Oddity { half_closed, urgent_data, queued_error };

/// Returns how many bytes it sent to the peer.
std::size_t bring_about(Oddity oddity, const Link& link) {
  const int fd = link.stream.native_handle();
  switch (oddity) {
    case Oddity::half_closed:
      REQUIRE(::shutdown(link.peer.fd(), SHUT_WR) == 0);
      block_until(fd, POLLRDHUP);
      return 0;
    case Oddity::urgent_data:
      REQUIRE(::send(link.peer.fd(), "u", 1, MSG_OOB) == 1);
      block_until(fd, POLLPRI);
      return 0;
    case Oddity::queued_error:
      break;
  }
  queue_timestamp(fd);
  return 1;
}

}  // namespace

TEST_CASE("a write to a full socket waits quietly in any state") {
  const auto oddity = GENERATE(Oddity::half_closed, Oddity::urgent_data, Oddity::queued_error);
  const std::string kind = GENERATE("write", "vectored write", "pipe", "wait_writable");
  CAPTURE(oddity, kind);
  Link link = support::open_link();
  std::size_t unread = bring_about(oddity, link);
  unread += support::fill_send_buffer(link.stream);
  const int fd = link.stream.native_handle();
  PipeWriter writer = PipeWriter::adopt(::dup(fd));
  OwnLoop::run([&](OwnLoop& loop) {
    if (kind == "wait_writable" && oddity == Oddity::queued_error) {
      CHECK_FALSE(loop.finish(loop.begin(wait_writable(fd))));  // The error is new.
    }
    const auto writing = kind == "write"            ? loop.begin(link.stream.write_all("ab"))
                         : kind == "vectored write" ? loop.begin(link.stream.write_all("a", "b"))
                         : kind == "pipe"           ? loop.begin(writer.write_all("ab"))
                                                    : loop.begin(wait_writable(fd));
    if (oddity == Oddity::queued_error) {
      turn_option_on(fd, SOL_SOCKET, SO_TIMESTAMPING, SOF_TIMESTAMPING_SOFTWARE);  // No new ones.
    }
    check_waits_quietly(loop, writing);
    while (unread > 0) {  // A ring's event cuts a blocking call of its own thread short.
      unread -= link.peer.receive(unread).size();
    }
    CHECK_FALSE(loop.finish(writing));
  });
  if (kind != "wait_writable") {
    CHECK(link.peer.receive(2) == "ab");
  }
}

TEST_CASE("a read from an empty socket waits quietly in any state") {
  const auto oddity = GENERATE(Oddity::urgent_data, Oddity::queued_error);
  const std::string kind = GENERATE("read", "read begun earlier", "pipe");
  CAPTURE(oddity, kind);
  Link link = support::open_link();
  PipeReader reader;
  std::string bytes = "--";
  OwnLoop::run([&](OwnLoop& loop) {
    std::shared_ptr<const support::Outcome> reading;
    if (kind == "read begun earlier") {
      reading = loop.begin(link.stream.read_exact(bytes));
      loop.run_pass();
    }
    if (oddity == Oddity::urgent_data) {
      // Without asking for the stream's number, which would change how the read waits.
      REQUIRE(::send(link.peer.fd(), "u", 1, MSG_OOB) == 1);
    } else {
      const int fd = link.stream.native_handle();
      loop.run_pass();
      queue_timestamp(fd);
    }
    if (kind == "pipe") {
      reader = PipeReader::adopt(link.stream.release());
      reading = loop.begin(reader.read_exact(bytes));
    } else if (kind == "read") {
      reading = loop.begin(link.stream.read_exact(bytes));
    }
    check_waits_quietly(loop, reading);
    link.peer.send("a");
    check_waits_quietly(loop, reading);
    link.peer.send("b");
    CHECK_FALSE(loop.finish(reading));
  });
  CHECK(bytes == "ab");
}

TEST_CASE("a connection that inherits its listener's error queue waits quietly") {
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  ask_for_timestamps(listener.native_handle());
  const support::Peer peer(listener.local_address());
  TcpStream stream = Runtime({.workers = 1}).block_on(support::accept_one(listener));
  std::string byte = "-";
  OwnLoop::run([&](OwnLoop& loop) {
    CHECK_FALSE(loop.finish(loop.begin(stream.write_all("t"))));
    CHECK(peer.receive(1) == "t");
    const auto reading = loop.begin(stream.read(byte));
    check_waits_quietly(loop, reading);
    peer.send("a");
    CHECK_FALSE(loop.finish(reading));
  });
  CHECK(byte == "a");
}

TEST_CASE("a queued error ends one wait_readable, and so does each change of the queue") {
  const Link link = support::open_link();
  const int fd = link.stream.native_handle();
  queue_timestamp(fd);
  OwnLoop::run([&](OwnLoop& loop) {
    CHECK_FALSE(loop.finish(loop.begin(wait_readable(fd))));
    auto waiting = loop.begin(wait_readable(fd));
    check_waits_quietly(loop, waiting);

    queue_timestamp(fd);
    CHECK_FALSE(loop.finish(waiting));

    msghdr message{};
    REQUIRE(::recvmsg(fd, &message, MSG_ERRQUEUE) >= 0);  // One of the two is left.
    CHECK_FALSE(loop.finish(loop.begin(wait_readable(fd))));

    waiting = loop.begin(wait_readable(fd));
    check_waits_quietly(loop, waiting);
    link.peer.send("a");
    CHECK_FALSE(loop.finish(waiting));
  });
}

TEST_CASE("a UDP socket reports an ICMP error once, and then waits quietly") {
  const bool keeps_errors = GENERATE(false, true);
  UdpSocket socket = UdpSocket::bind("127.0.0.1:0");
  const int fd = socket.native_handle();
  turn_option_on(fd, IPPROTO_IP, IP_RECVERR, keeps_errors ? 1 : 0);
  // The peer hears only itself at first, so the kernel refuses our datagram.
  UdpSocket peer = UdpSocket::bind("127.0.0.1:0");
  peer.connect(peer.local_address());
  socket.connect(peer.local_address());
  std::string byte = "-";
  OwnLoop::run([&](OwnLoop& loop) {
    CHECK_FALSE(loop.finish(loop.begin(socket.send("?"))));
    CHECK_FALSE(loop.finish(loop.begin(wait_readable(fd))));
    if (!keeps_errors) {
      CHECK_FALSE(loop.finish(loop.begin(wait_readable(fd))));  // The error is still to be read.
    }
    CHECK(loop.finish(loop.begin(socket.receive(byte))) == std::errc::connection_refused);
    const auto receiving = loop.begin(socket.receive(byte));
    check_waits_quietly(loop, receiving);
    CHECK_FALSE(loop.finish(loop.begin(peer.send_to("a", socket.local_address()))));
    CHECK_FALSE(loop.finish(receiving));
  });
  CHECK(byte == "a");
}

TEST_CASE("a connected UDP socket still gets what was queued before") {
  UdpSocket socket = UdpSocket::bind("127.0.0.1:0");
  UdpSocket stranger = UdpSocket::bind("127.0.0.1:0");
  std::string byte = "-";
  OwnLoop::run([&](OwnLoop& loop) {
    CHECK_FALSE(loop.finish(loop.begin(stranger.send_to("s", socket.local_address()))));
    block_until(socket.native_handle(), POLLIN);
    socket.connect(socket.local_address());
    CHECK_FALSE(loop.finish(loop.begin(socket.receive(byte))));
  });
  CHECK(byte == "s");
}
