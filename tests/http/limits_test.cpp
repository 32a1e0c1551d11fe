// Sizes, times and load: what one client can cost the server.
#include <atomic>
#include <stdexcept>

#include "fixture.hpp"

using namespace http_test;

namespace {

std::string post_head(const std::string& path, std::size_t size) {
  return "POST " + path + " HTTP/1.1\r\nHost: a\r\nContent-Length: " + std::to_string(size) +
         "\r\n\r\n";
}

void wait_for_no_connection(Service& service) {
  wait_until([&] { return service.runtime.metrics().alive == 1; });
}

TEST_CASE_METHOD(Service, "a header may have 64 KiB, and not a byte more") {
  start();
  const std::size_t room = std::size_t{64} * 1024 - get_request("/hello", "Cookie: \r\n").size();
  const auto with_cookie = [](std::size_t size) {
    return get_request("/hello", "Cookie: " + std::string(size, 'c') + "\r\n");
  };
  CHECK(status_of(ask(with_cookie(room))) == 200);
  CHECK(status_of(ask(with_cookie(room + 1))) == 431);
  CHECK(status_of(ask(get_request('/' + std::string(70'000, 'a')))) == 414);
  CHECK(status_of(ask("POST /echo HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1;" +
                      std::string(70'000, 'a'))) == 400);
}

TEST_CASE_METHOD(Service, "a refusal reaches a client that sends everything before it reads") {
  start({.max_body_size = 1000});
  const std::string large = filler(20'000'000);
  CHECK(status_of(ask(post_head("/echo", 1000) + large.substr(0, 1000))) == 200);
  CHECK(status_of(ask(post_head("/echo", 1001) + large.substr(0, 1001))) == 413);
  CHECK(status_of(ask(post_head("/echo", large.size()) + large)) == 413);
  CHECK(status_of(ask(post_head("/none", large.size()) + large)) == 404);
  CHECK(status_of(ask("GET / HTTP/1.1\r\nA: " + large)) == 431);
  CHECK(status_of(ask("POST /echo HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n"
                      "fffffff\r\n" +
                      large)) == 413);
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Service, "a client that falls silent is let go, wherever that happens") {
  start({.header_timeout = 50ms, .body_timeout = 50ms, .idle_timeout = 50ms});
  const auto [request, status] = GENERATE(table<std::string, int>({
      {"", 0},
      {"GET /hel", 408},
      {post_head("/echo", 2) + 'a', 408},
      {post_head("/none", 2) + 'a', 404},
      {get_request("/hello"), 200},
      {get_request("/hello") + "\r\n", 200},
  }));
  const Raw raw = connect();
  raw.send(request);
  CHECK(status_of(raw.message()) == status);
  CHECK(raw.rest().empty());
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Service, "a client that trickles a header or empty lines is let go too") {
  start({.header_timeout = 50ms});
  const std::string drop = GENERATE("a", "\r\n");
  const Raw raw = connect();
  const FutureTask<std::string> reply = runtime.submit([&] { return raw.rest(); });
  while (!reply.wait_for(2ms)) {
    raw.try_send(drop);
  }
  CHECK(status_of(reply.get()) == (drop == "a" ? 408 : 0));
}

AsyncGenerator<std::string> endless() {
  while (true) {
    co_yield std::string(100'000, 'x');
  }
}

TEST_CASE_METHOD(Service, "a client that does not read is reset") {
  routes.get("/large", [](Request&) { return Response::text(filler(30'000'000)); });
  routes.get("/endless", [](Request&) { return Response::stream(endless()); });
  start({.write_timeout = 50ms});
  const Raw raw = connect();
  raw.send(get_request(GENERATE("/large", "/endless")));
  CHECK(raw.receive(4) == "HTTP");
  wait_for_no_connection(*this);
  CHECK(raw.ends_in_reset());
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Service,
                 "a failed TLS handshake is told only to on_error, and a silent one ends") {
  std::atomic<int> told = 0;
  const bool wants_errors = GENERATE(false, true);
  const ServeErrorCallback count = [&told](std::exception_ptr) { ++told; };
  start({.header_timeout = 500ms, .on_error = wants_errors ? count : nullptr}, true);
  CHECK(status_of(ask(get_request("/hello"))) == 0);
  CHECK(connect().rest().empty());
  wait_for_no_connection(*this);
  CHECK(told == (wants_errors ? 1 : 0));
  CHECK(failures.messages().empty());
}

TEST_CASE("past max_requests the answer is 503 at once") {
  SlowWork work;
  Service service;
  service.routes.get("/slow", [&](Request&) { return work.run(); });
  service.start({.max_requests = 1});
  const Raw slow = service.connect();
  slow.send(get_request("/slow"));
  work.started.future().get();
  CHECK(service.get("/hello").status() == 503);
  CHECK(service.get("/slow").status() == 503);
  work.released.set_value();
  CHECK(status_of(slow.message()) == 200);
  for (int count = 0; count < 3; ++count) {
    CHECK(service.get("/hello").status() == 200);
  }
}

TEST_CASE_METHOD(Service, "a bad option is refused by name") {
  CHECK_THROWS_WITH(start({.request_timeout = 0s}), ContainsSubstring("request_timeout"));
  CHECK_THROWS_WITH(start({.max_requests = 0}), ContainsSubstring("max_requests"));
  CHECK_THROWS_WITH(start({.idle_timeout = -1s}), ContainsSubstring("idle_timeout"));
  CHECK_THROWS_WITH(start({.websocket = {.ping_interval = 0s}}),
                    ContainsSubstring("ping_interval"));
  CHECK_THROWS_WITH(start({.max_connections = 0}), ContainsSubstring("max_connections"));
  CHECK_THROWS_AS(http::Client({.max_connections_per_origin = 0}), std::invalid_argument);
  constexpr auto longest = std::chrono::milliseconds::max();
  start({.request_timeout = longest, .write_timeout = longest, .idle_timeout = longest});
  CHECK(get("/echo").status() == 200);
}

}  // namespace
