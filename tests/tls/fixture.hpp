#pragma once

#include <algorithm>
#include <cofuture/cofuture.hpp>
#include <cofuture/tls.hpp>
#include <cstddef>
#include <limits>
#include <memory>
#include <string>
#include <system_error>
#include <utility>

#include "authority.hpp"

namespace tls_test {

using namespace cofuture;

/// Controls one direction of a ValvedStream.
struct Valve {
  static constexpr std::size_t unlimited = std::numeric_limits<std::size_t>::max();

  /// How much the next call may move. With no allowance left, it waits for `reopened`.
  Task<std::size_t> admit() {
    if (allowance == 0) {
      stalled.set_value();
      co_await reopened.future();
      allowance = unlimited;
    }
    co_return std::min(allowance, piece);
  }

  std::size_t piece = unlimited;
  std::size_t allowance = unlimited;
  Promise<> stalled;
  Promise<> reopened;
};

/// A user's own stream: a socket whose bytes can be cut small, or held up at an exact count.
struct ValvedStream {
  explicit ValvedStream(TcpStream tcp, std::size_t piece = Valve::unlimited)
      : socket(std::move(tcp)) {
    in.piece = piece;
    out.piece = piece;
  }

  Task<std::size_t> read(MutableBuffer buffer) {
    const std::size_t most = co_await in.admit();
    const std::size_t count = co_await socket.read(buffer.first(most));
    in.allowance -= count;
    co_return count;
  }

  Task<std::size_t> write(ConstBuffer data) {
    const std::size_t most = co_await out.admit();
    const std::size_t count = co_await socket.write(data.first(most));
    out.allowance -= count;
    co_return count;
  }

  TcpStream socket;
  Valve in;
  Valve out;
};

using Tls = TlsStream<ValvedStream>;

struct Ends {
  Tls client;
  Tls server;
};

struct Handshakes {
  Ends ends() { return {std::move(client).get(), std::move(server).get()}; }

  FutureTask<Tls> client;
  FutureTask<Tls> server;
};

/// The code of the std::system_error that `future` ends with, or zero.
template <detail::FutureValue T>
std::error_code error_of(const FutureTask<T>& future) {
  try {
    future.get();
  } catch (const std::system_error& error) {
    return error.code();
  }
  return {};
}

inline Task<std::string> read_text(Tls& stream, std::size_t size) {
  std::string text(size, '\0');
  co_await stream.read_exact(text);
  co_return text;
}

inline Task<std::string> read_to_end(Tls& stream) {
  BufferedReader reader(stream);
  co_return co_await reader.read_to_end(Valve::unlimited / 2);
}

struct Fixture {
  explicit Fixture(std::size_t workers = 2) : runtime({.workers = workers}) {}

  Task<std::pair<TcpStream, TcpStream>> connect_sockets() {
    TcpStream near = co_await TcpStream::connect(listener.local_address());
    TcpStream far = co_await listener.accept();
    co_return std::pair(std::move(near), std::move(far));
  }

  std::pair<TcpStream, TcpStream> sockets() { return runtime.block_on(connect_sockets()); }

  /// Starts both sides, with the options below as they stand.
  Handshakes shake_hands(const std::string& host = "service.test") {
    auto [near, far] = sockets();
    const TlsClient client(client_options);
    const TlsServer server(server_options);
    return {runtime.spawn(client.connect(ValvedStream(std::move(near), piece), host)),
            runtime.spawn(server.accept(ValvedStream(std::move(far), piece)))};
  }

  Authority authority;
  TlsClientOptions client_options{.ca_file = authority.ca_file()};
  TlsServerOptions server_options{
      .identity = authority.issue("service", "DNS:service.test,DNS:*.pool.test,IP:127.0.0.1")};
  std::size_t piece = Valve::unlimited;
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  Runtime runtime;
};

}  // namespace tls_test
