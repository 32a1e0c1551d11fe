// An HTTP/1.1 server with keep-alive, pipelining and TLS. http/routes.hpp has what it answers, and
// http/connection.hpp the life of a connection.
#include <array>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <stop_token>
#include <string>
#ifdef WITH_TLS
#include <cofuture/tls.hpp>
#endif

#include "common/service.hpp"
#include "http/connection.hpp"

namespace {

using namespace std::chrono_literals;
using cofuture::Task;
using cofuture::TcpStream;
using example::HttpOptions;
using example::Routes;

const std::string usage = R"(usage: http_server [FLAG...]
An HTTP/1.1 server. Try: curl http://127.0.0.1:8080/

  /          Hello, world!
  /blocking  awaits a callable that blocks for 100 ms
  /shared    requests that overlap share one FutureTask
  /metrics   the runtime's metrics, for Prometheus
  /echo      sends the request's body back

  --cert FILE          serves HTTPS with this PEM certificate chain
  --key FILE           its key (default: in the same file)
  --idle-ms N          time for a request to arrive, or a reply to leave (default 60000)
  --max-header BYTES   a larger header gets 431 (default 8192)
  --max-body BYTES     a larger body gets 413 (default 1048576))" +
                          example::service_usage;

/// Closing with input unread would reset the connection, and the client could lose our last reply.
Task<> linger(TcpStream& socket) {
  socket.shutdown_write();
  std::array<char, 4096> discarded{};
  for (std::size_t count = 1; count != 0;) {
    count = co_await socket.read(discarded);
  }
}

Task<> serve_http(TcpStream socket, std::stop_token stopping, Routes& routes, HttpOptions options) {
  socket.set_no_delay();
  example::HttpConnection connection(socket, socket, options);
  const bool we_end_it = co_await connection.run(routes, stopping);
  if (we_end_it) {
    co_await cofuture::timeout(1s, linger(socket));
  }
}

#ifdef WITH_TLS
Task<> serve_https(TcpStream socket, std::stop_token stopping, Routes& routes, HttpOptions options,
                   cofuture::TlsServer server) {
  socket.set_no_delay();
  auto stream = co_await cofuture::timeout(options.idle, server.accept(std::move(socket)));
  example::HttpConnection connection(stream, stream.transport(), options);
  const bool we_end_it = co_await connection.run(routes, stopping);
  // A courtesy to a client that may have gone already.
  const auto said = co_await cofuture::as_result(cofuture::timeout(1s, stream.shutdown()));
  if (we_end_it && said) {
    co_await cofuture::timeout(1s, linger(stream.transport()));
  }
}
#endif

void run(example::Flags& flags) {
  const std::string certificate = flags.text("--cert");
  const std::string key = flags.text("--key", certificate);
  const HttpOptions options{.limits = {.header = flags.number("--max-header", 8192, 64, 1 << 20),
                                       .body = flags.number("--max-body", 1 << 20, 0, 1 << 30)},
                            .idle = example::milliseconds_flag(flags, "--idle-ms", 60'000)};
  example::Service service(flags);
  Routes routes(service.runtime());

  if (key.empty()) {
    service.run([&](TcpStream socket, std::stop_token stopping) {
      return serve_http(std::move(socket), std::move(stopping), routes, options);
    });
  } else if (certificate.empty()) {
    throw std::invalid_argument("--key needs --cert");
  } else {
#ifdef WITH_TLS
    const cofuture::TlsServer server({.identity = {certificate, key}, .alpn = {"http/1.1"}});
    service.run([&](TcpStream socket, std::stop_token stopping) {
      return serve_https(std::move(socket), std::move(stopping), routes, options, server);
    });
#else
    throw std::invalid_argument("--cert needs cofuture::tls, which was not built");
#endif
  }
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
