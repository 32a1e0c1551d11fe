// The TLS rows of the interrupt table.
#include <chrono>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>

#include "fixture.hpp"
#include "runtime/interrupt/checks.hpp"

using namespace tls_test;
using support::row;
using support::Source;

namespace {

/// A fixture whose sockets send at once. TLS cannot turn TCP_NODELAY on through a ValvedStream, so
/// each trial would otherwise wait 40 ms for a delayed acknowledgement.
struct QuickFixture : Fixture {
  QuickFixture() : Fixture(1) { no_delay = true; }
};

struct Connected : Source, QuickFixture {
  Ends ends = shake_hands().ends();
};

/// The server has half of a message, and complete() sends the rest.
struct Inbound final : Connected {
  Inbound() { runtime.block_on(ends.client.write_all("a")); }

  void complete() override {
    runtime.block_on(ends.client.write_all("b"));
    runtime.block_on(ends.client.shutdown());
  }

  bool intact(bool delivered) override {
    return (delivered ? buffer : "") + runtime.block_on(read_to_end(ends.server)) == "ab";
  }

  std::string buffer = "??";
};

/// The server has nothing until complete() sends one byte.
struct Silent final : Connected {
  void complete() override { runtime.block_on(ends.client.write_all("a")); }

  bool intact(bool delivered) override {
    return (delivered ? buffer : runtime.block_on(read_text(ends.server, 1))) == "a";
  }

  std::string buffer = "?";
};

/// The client's transport takes nothing until complete().
struct Outbound final : Connected {
  Outbound() { ends.client.transport().out.allowance = 0; }

  void complete() override { ends.client.transport().out.reopened.set_value(); }

  // What arrives is a byte or the closing message; if nothing does, the end is a truncation.
  bool intact(bool delivered) override {
    ends.client.transport().socket.shutdown_write();
    char byte = 0;
    const auto reading = runtime.spawn(ends.server.read(MutableBuffer(&byte, 1)));
    return (error_of(reading) != TlsErrc::truncated) == delivered;
  }
};

/// The client has written more than the server's kernel takes. complete() makes the server read.
struct Undelivered final : Source, QuickFixture {
  Undelivered() { runtime.block_on(ends.first.write_all(report)); }

  void complete() override { received = runtime.block_on(read_text(ends.second, report.size())); }

  bool intact(bool /*delivered*/) override { return received == report; }

  std::string report = std::string(beyond_window, 'r');
  std::string received;
  std::pair<TcpTls, TcpTls> ends = secure(narrow_sockets());
};

/// A stream whose peer ends its side at complete(). It is closed only if the call succeeds.
template <bool Encrypted>
struct Closing final : Source, QuickFixture {
  Closing() { runtime.block_on(write_all(ends.first, "last")); }

  using End = std::conditional_t<Encrypted, TcpTls, TcpStream>;

  std::pair<End, End> connect() {
    if constexpr (Encrypted) {
      return secure(sockets());
    } else {
      return sockets();
    }
  }

  static TcpStream& socket_of(TcpStream& stream) { return stream; }
  static TcpStream& socket_of(TcpTls& stream) { return stream.transport(); }

  void complete() override { socket_of(ends.second).shutdown_write(); }

  bool intact(bool delivered) override {
    std::string text = "????";
    runtime.block_on([&]() -> Task<> { co_await ends.second.read_exact(text); });
    return text == "last" && socket_of(ends.first).is_open() != delivered;
  }

  std::pair<End, End> ends = connect();
};

/// One side of a handshake, whose other side complete() starts.
template <bool IsClient>
struct Handshake final : Source, QuickFixture {
  Handshake() { std::tie(near, far) = sockets(); }

  Task<Tls> side(bool is_client, TcpStream& socket) const {
    ValvedStream stream(std::move(socket));
    return is_client ? client.connect(std::move(stream), "service.test")
                     : server.accept(std::move(stream));
  }

  Task<Tls> start() { return side(IsClient, near); }
  void keep(Tls kept) { own.emplace(std::move(kept)); }
  void complete() override { other = runtime.spawn(side(!IsClient, far)); }

  // An interrupted side closes its socket, so the other ends too, by failing or as a truncation.
  bool intact(bool delivered) override {
    if (error_of(other)) {
      return !delivered;
    }
    Tls peer = std::move(other).get();
    if (own) {
      runtime.block_on(own->write_all("x"));
    }
    return !error_of(runtime.spawn(read_text(peer, 1))) == delivered;
  }

  TlsClient client{client_options};
  TlsServer server{server_options};
  TcpStream near;
  TcpStream far;
  FutureTask<Tls> other;
  std::optional<Tls> own;
};

TEST_CASE("Every TLS call ends once and promptly when interrupted, and loses nothing") {
  support::check_interrupts({
      row<Handshake<true>>("TlsClient::connect", [](auto& s) { return s.start(); }),
      row<Handshake<false>>("TlsServer::accept", [](auto& s) { return s.start(); }),
      row<Silent>("TlsStream::read", [](auto& s) { return s.ends.server.read(s.buffer); }),
      row<Inbound>("TlsStream::read_exact",
                   [](auto& s) { return s.ends.server.read_exact(s.buffer); }),
      row<Outbound>("TlsStream::write", [](auto& s) { return s.ends.client.write("x"); }),
      row<Outbound>("TlsStream::write_all", [](auto& s) { return s.ends.client.write_all("x"); }),
      row<Outbound>("TlsStream::shutdown", [](auto& s) { return s.ends.client.shutdown(); }),
      row<Undelivered>("TlsStream::shutdown, waiting for delivery",
                       [](auto& s) { return s.ends.first.shutdown(); }),
      row<Closing<true>>(
          "TlsStream::close_gracefully",
          [](auto& s) { return s.ends.first.close_gracefully(std::chrono::hours(1)); }),
      row<Closing<false>>(
          "TcpStream::close_gracefully",
          [](auto& s) { return s.ends.first.close_gracefully(std::chrono::hours(1)); }),
  });
}

}  // namespace
