// An HTTP and HTTPS server on cofuture::http.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <mutex>
#include <string>
#ifdef WITH_TLS
#include <cofuture/tls.hpp>
#endif

#include "common/service.hpp"

namespace {

using namespace std::chrono_literals;
namespace http = cofuture::http;
using cofuture::Task;
using http::Request;
using http::Response;

const std::string usage = R"(usage: http_server [FLAG...]
An HTTP server. Try: curl http://127.0.0.1:8080/

  /          Hello, world!
  /blocking  awaits a callable that blocks for 100 ms
  /shared    requests that overlap share one FutureTask
  /never     waits until a timeout or a hang-up interrupts it
  /metrics   the metrics of the runtime and of the routes, for Prometheus
  /echo      sends the request's body back
  /socket    a WebSocket that sends each message back

  --files FOLDER       serves the folder below /files/
  --cert FILE          serves HTTPS with this PEM certificate chain
  --key FILE           its key (default: in the same file)
  --timeout-ms N       a slower handler gets 504 (default: no limit)
  --idle-ms N          how long a client may be silent, or not read (default 60000)
  --max-header BYTES   a larger header gets 431 (default 8192)
  --max-body BYTES     a larger body gets 413 (default 1048576))" +
                          example::service_usage;

/// Stands for any call that blocks. On the pool, it holds up no other connection.
std::string slow_call(std::chrono::milliseconds time, std::string answer) {
  cofuture::this_task::sleep_for(time);
  return answer;
}

/// Requests that arrive while a report is being made all wait for that one. Interrupting one of
/// them withdraws only that waiter.
class Reports {
 public:
  cofuture::FutureTask<std::string> current() {
    const std::lock_guard lock(mutex_);
    if (!report_.valid() || report_.is_done()) {
      report_ = cofuture::submit(slow_call, 500ms, "Report " + std::to_string(++count_) + '\n');
    }
    return report_;
  }

 private:
  std::mutex mutex_;
  cofuture::FutureTask<std::string> report_;
  std::size_t count_ = 0;
};

http::Router make_routes(cofuture::Runtime& runtime, const http::Metrics& metrics) {
  http::Router routes;
  routes.get("/", [](Request&) { return Response::text("Hello, world!\n"); });
  routes.get("/blocking", [](Request&) -> Task<Response> {
    auto row = cofuture::submit(slow_call, 100ms, "A row, after 100 ms on the pool\n");
    co_return Response::text(co_await cofuture::as_child(row));
  });
  routes.get("/shared", [reports = std::make_unique<Reports>()](Request&) -> Task<Response> {
    co_return Response::text(co_await reports->current());
  });
  routes.get("/never", [](Request&) -> Task<Response> {
    co_await cofuture::sleep_for(std::chrono::years(1));
    co_return Response(204);
  });
  routes.get("/metrics", [&runtime, metrics](Request&) {
    return Response::text(to_prometheus(runtime.metrics()) + to_prometheus(metrics));
  });
  routes.any("/echo", [](Request& request) -> Task<Response> {
    co_return Response::text(co_await request.read_body());
  });
  routes.websocket("/socket", [](Request&, http::WebSocket& socket) -> Task<> {
    while (auto message = co_await socket.receive()) {
      co_await socket.send(std::move(*message));
    }
  });
  return routes;
}

void run(example::Flags& flags) {
  const std::string folder = flags.text("--files");
  const std::string certificate = flags.text("--cert");
  const std::string key = flags.text("--key", certificate);
  const auto limit = example::milliseconds_flag(flags, "--timeout-ms", 0);
  const auto idle = example::milliseconds_flag(flags, "--idle-ms", 60'000);
  const http::Metrics metrics;
  const http::ServerOptions options{
      .request_timeout = limit > 0ms ? std::optional(limit) : std::nullopt,
      .max_header_size = flags.number("--max-header", 8192, 64, 1 << 20),
      .max_body_size = flags.number("--max-body", 1 << 20, 0, 1 << 30),
      .header_timeout = idle,
      .body_timeout = idle,
      .write_timeout = idle,
      .idle_timeout = idle,
      .metrics = &metrics};
  example::Service service(flags);
  http::Router routes = make_routes(service.runtime(), metrics);
  if (!folder.empty()) {
    routes.files("/files", folder);
  }

  if (key.empty()) {
    service.run(routes, options);
  } else if (certificate.empty()) {
    throw std::invalid_argument("--key needs --cert");
  } else {
#ifdef WITH_TLS
    service.run(routes, options,
                cofuture::TlsServer({.identity = {certificate, key}, .alpn = {"http/1.1"}}));
#else
    throw std::invalid_argument("--cert needs cofuture::tls, which was not built");
#endif
  }
}

}  // namespace

int main(int argc, char** argv) { return example::run_main(argc, argv, usage, run); }
