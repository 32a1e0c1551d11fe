// A server on loopback, and a blocking client that sends exactly the bytes that a test gives it.
#pragma once

#include <chrono>
#include <cofuture/cofuture.hpp>
#include <cofuture/http.hpp>
#include <cofuture/tls.hpp>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"
#include "tls/authority.hpp"

namespace http_test {

using namespace cofuture;
using namespace std::literals;
using Catch::Matchers::ContainsSubstring;
using Catch::Matchers::EndsWith;
using Catch::Matchers::StartsWith;
using http::ClientRequest;
using http::Request;
using http::Response;

/// One end of a TCP connection, driven by the test's thread.
class Raw {
 public:
  explicit Raw(const SocketAddress& server);
  /// Waits for a client of `listener`.
  explicit Raw(const TcpListener& listener);
  Raw(Raw&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  ~Raw() { close(); }

  void send(std::string_view bytes) const;
  /// Returns false if the peer has closed.
  bool try_send(std::string_view bytes) const;

  /// Each of these returns less only if the stream ends.
  std::string receive(std::size_t count) const;
  std::string receive_through(std::string_view end) const;
  std::string rest() const { return receive(std::string::npos); }

  /// Receives a head, and as much body as its Content-Length says.
  std::string message() const;

  /// Reads to the end, and returns whether that was a reset.
  bool ends_in_reset() const;

  void shutdown_write() const;
  void close() noexcept;

 private:
  int fd_;
};

std::string get_request(std::string_view target, std::string_view more_headers = {});
int status_of(std::string_view reply);
std::string body_of(std::string_view reply);

/// Bytes that show any loss, repeat or change of order.
std::string pattern(std::size_t size);

/// More bytes than the kernel's buffers hold, whose values do not matter.
inline std::string filler(std::size_t size) {
  std::string bytes(size, 'x');
  return bytes;
}

/// Returns the code of the std::system_error that `call` throws, or zero.
std::error_code code_of(const std::function<void()>& call);

/// Yields the thread until `holds`. The watchdog ends a test in which that never comes.
void wait_until(const std::function<bool()>& holds);

AsyncGenerator<std::string> pieces_of(std::vector<std::string> pieces);

/// Stands for slow work, which ends only when it is released or interrupted.
struct SlowWork {
  Task<Response> run();

  Promise<> started;
  Promise<> released;
  Promise<> interrupted;
};

/// Serves `routes` from start() until it is destroyed. It begins with GET /hello and any /echo.
struct Service {
  explicit Service(std::size_t workers = 2);
  Service(const Service&) = delete;
  Service& operator=(const Service&) = delete;
  ~Service();

  /// With `encrypted`, this also makes `client` trust the server.
  void start(const http::ServerOptions& options = {}, bool encrypted = false);

  Raw connect() const { return Raw(address); }

  /// Sends `bytes` on a new connection, and returns the first reply.
  std::string ask(std::string_view bytes) const;

  Response get(const std::string& path) { return runtime.block_on(client.get(url + path)); }
  Response send(ClientRequest request) { return runtime.block_on(client.send(std::move(request))); }

  support::UnobservedFailures failures;
  http::Router routes;
  http::Client client;
  std::optional<TlsClient> tls_client;
  SocketAddress address;
  std::string url;
  std::stop_source stop;
  Runtime runtime;
  FutureTask<> serving;
};

}  // namespace http_test
