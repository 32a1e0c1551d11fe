#pragma once

#include <sys/socket.h>

#include <algorithm>
#include <cofuture/cofuture.hpp>
#include <cofuture/tls.hpp>
#include <cstddef>
#include <limits>
#include <memory>
#include <string>
#include <system_error>
#include <thread>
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
using TcpTls = TlsStream<TcpStream>;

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
template <constraints::FutureValue T>
std::error_code error_of(const FutureTask<T>& future) {
  try {
    future.get();
  } catch (const std::system_error& error) {
    return error.code();
  }
  return {};
}

template <Stream S>
Task<std::string> read_text(TlsStream<S>& stream, std::size_t size) {
  std::string text(size, '\0');
  co_await stream.read_exact(text);
  co_return text;
}

template <Stream S>
Task<std::string> read_to_end(TlsStream<S>& stream) {
  BufferedReader reader(stream);
  co_return co_await reader.read_to_end(Valve::unlimited / 2);
}

/// More than the receiver of narrow_sockets() takes, and less than the sender holds.
inline constexpr std::size_t beyond_window = 100'000;

/// Blocks until `count` operations are pending, or `task` has ended.
template <constraints::FutureValue T>
void wait_until_parked(Runtime& runtime, const FutureTask<T>& task, std::size_t count = 1) {
  for (std::size_t pending = 0; pending < count && !task.is_done(); std::this_thread::yield()) {
    pending = 0;
    for (const WorkerMetrics& worker : runtime.metrics().workers) {
      pending += worker.io_in_flight;
    }
  }
}

struct Fixture {
  explicit Fixture(std::size_t workers = 2, bool virtual_time = false)
      : runtime({.workers = workers, .virtual_time = virtual_time}) {}

  Task<std::pair<TcpStream, TcpStream>> connect_sockets() {
    TcpStream near = co_await TcpStream::connect(listener.local_address());
    TcpStream far = co_await listener.accept();
    if (no_delay) {
      near.set_no_delay();
      far.set_no_delay();
    }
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

  /// The client's and the server's end, directly over sockets of type `S`.
  template <Stream S>
  std::pair<TlsStream<S>, TlsStream<S>> secure(std::pair<S, S> ends) {
    auto client =
        runtime.spawn(TlsClient(client_options).connect(std::move(ends.first), "service.test"));
    auto server = runtime.spawn(TlsServer(server_options).accept(std::move(ends.second)));
    return {std::move(client).get(), std::move(server).get()};
  }

  /// Sockets on which the first cannot send `beyond_window` bytes until the second is read.
  std::pair<TcpStream, TcpStream> narrow_sockets() {
    const int small = 16'000;
    const int large = 200'000;
    // An accepted socket inherits the listener's size.
    ::setsockopt(listener.native_handle(), SOL_SOCKET, SO_RCVBUF, &small, sizeof small);
    auto ends = sockets();
    ::setsockopt(ends.first.native_handle(), SOL_SOCKET, SO_SNDBUF, &large, sizeof large);
    return ends;
  }

  Authority authority;
  TlsClientOptions client_options{.ca_file = authority.ca_file()};
  TlsServerOptions server_options{
      .identity = authority.issue("service", "DNS:service.test,DNS:*.pool.test,IP:127.0.0.1")};
  std::size_t piece = Valve::unlimited;
  bool no_delay = false;  // Whether new sockets send small writes at once.
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  Runtime runtime;
};

}  // namespace tls_test
