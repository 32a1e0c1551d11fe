#include "fixture.hpp"

#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <thread>

namespace http_test {
namespace {

int checked(int result, const char* call) {
  if (result < 0) {
    throw std::system_error(errno, std::system_category(), call);
  }
  return result;
}

int accept_from(int listener) {
  pollfd one{listener, POLLIN, 0};
  ::poll(&one, 1, -1);
  return checked(::accept4(listener, nullptr, nullptr, SOCK_CLOEXEC), "accept");
}

}  // namespace

Raw::Raw(const SocketAddress& server)
    : fd_(checked(::socket(server.family(), SOCK_STREAM | SOCK_CLOEXEC, 0), "socket")) {
  const int on = 1;
  ::setsockopt(fd_, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  checked(::connect(fd_, server.native(), server.native_size()), "connect");
}

Raw::Raw(const TcpListener& listener) : fd_(accept_from(listener.native_handle())) {}

bool Raw::try_send(std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count = ::send(fd_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count < 0) {
      return false;
    }
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
  return true;
}

void Raw::send(std::string_view bytes) const { checked(try_send(bytes) ? 0 : -1, "send"); }

std::string Raw::receive(std::size_t count) const {
  std::string bytes;
  std::array<char, 16384> buffer;
  while (bytes.size() < count) {
    const ssize_t got =
        ::recv(fd_, buffer.data(), std::min(buffer.size(), count - bytes.size()), 0);
    if (got <= 0) {
      break;
    }
    bytes.append(buffer.data(), static_cast<std::size_t>(got));
  }
  return bytes;
}

std::string Raw::receive_through(std::string_view end) const {
  std::string bytes;
  for (std::string next = "?"; !next.empty() && !bytes.ends_with(end); bytes += next) {
    next = receive(1);
  }
  return bytes;
}

std::string Raw::message() const {
  const std::string head = receive_through("\r\n\r\n");
  const std::size_t at = head.find("Content-Length: ");
  return at == std::string::npos ? head : head + receive(std::stoul(head.substr(at + 16)));
}

bool Raw::ends_in_reset() const {
  errno = 0;
  rest();
  return errno == ECONNRESET;
}

void Raw::shutdown_write() const { ::shutdown(fd_, SHUT_WR); }

void Raw::close() noexcept {
  if (fd_ >= 0) {
    ::close(std::exchange(fd_, -1));
  }
}

std::string get_request(std::string_view target, std::string_view more_headers) {
  return "GET " + std::string(target) + " HTTP/1.1\r\nHost: test\r\n" + std::string(more_headers) +
         "\r\n";
}

int status_of(std::string_view reply) {
  return reply.starts_with("HTTP/1.1 ") ? std::stoi(std::string(reply.substr(9, 3))) : 0;
}

std::string body_of(std::string_view reply) {
  return std::string(reply.substr(reply.find("\r\n\r\n") + 4));
}

std::string pattern(std::size_t size) {
  std::string bytes;
  for (std::size_t number = 0; bytes.size() < size; ++number) {
    bytes += std::to_string(number) + ' ';
  }
  bytes.resize(size);
  return bytes;
}

std::error_code code_of(const std::function<void()>& call) {
  try {
    call();
  } catch (const std::system_error& error) {
    return error.code();
  }
  return {};
}

void wait_until(const std::function<bool()>& holds) {
  while (!holds()) {
    std::this_thread::yield();
  }
}

AsyncGenerator<std::string> pieces_of(std::vector<std::string> pieces) {
  for (const std::string& piece : pieces) {
    co_yield piece;
  }
}

Task<Response> SlowWork::run() {
  started.set_value();
  try {
    co_await released.future();
  } catch (const InterruptedError&) {
    interrupted.set_value();
    throw;
  }
  co_return Response::text("done");
}

Service::Service(std::size_t workers) : runtime({.workers = workers}) {
  routes.get("/hello", [](Request&) { return Response::text("Hello"); });
  routes.any("/echo", [](Request& request) -> Task<Response> {
    co_return Response::text(co_await request.read_body());
  });
}

Service::~Service() {
  if (serving.valid()) {
    stop.request_stop();
    serving.cancel();
    serving.stopped().wait();
  }
}

void Service::start(const http::ServerOptions& options, bool encrypted) {
  auto listener = TcpListener::bind("127.0.0.1:0");
  address = listener.local_address();
  url = (encrypted ? "https://" : "http://") + address.to_string();
  if (!encrypted) {
    serving = runtime.spawn(http::serve(std::move(listener), routes, options, stop.get_token()));
    return;
  }
  tls_test::Authority authority;
  const TlsIdentity identity = authority.issue("service", "IP:127.0.0.1");
  const TlsServer tls({.identity = identity, .client_ca_file = authority.ca_file()});
  tls_client = TlsClient({.ca_file = authority.ca_file(), .identity = identity});
  client = http::Client(*tls_client);
  serving = runtime.spawn(http::serve(std::move(listener), tls, routes, options, stop.get_token()));
}

std::string Service::ask(std::string_view bytes) const {
  const Raw raw = connect();
  raw.send(bytes);
  return raw.message();
}

}  // namespace http_test
