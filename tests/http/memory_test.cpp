#include <algorithm>
#include <cstdint>

#include "fixture.hpp"
#include "io/support/confinement.hpp"
#include "support/heap.hpp"

// A sanitizer brings its own malloc, and may turn the cache of frames off.
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define HAS_SANITIZER
#endif
#elif defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define HAS_SANITIZER
#endif

using namespace http_test;

#ifndef HAS_SANITIZER

namespace {
thread_local std::size_t calls_of_malloc = 0;
}

// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): the name is glibc's.
extern "C" void* __libc_malloc(std::size_t size);

extern "C" void* malloc(std::size_t size) noexcept {
  ++calls_of_malloc;
  return __libc_malloc(size);
}

TEST_CASE("a small request calls no malloc in the steady state") {
  const http::Metrics metrics;
  Service service(1);
  service.routes.get("/calls",
                     [](Request&) { return Response::text(std::to_string(calls_of_malloc)); });
  service.routes.get("/users/{id}", [](Request& request) -> Task<Response> {
    co_await yield();
    co_return Response::json(std::string(request.param("id")))
        .set_header("X-Sort", *request.query("sort"));
  });
  service.routes.get("/large", [](Request&) { return Response::text(std::string(100, 'x')); });
  if (GENERATE(false, true)) {
    service.routes.use([](Request& request, http::Next next) { return next(request); });
  }
  service.start({.request_timeout = 1h, .max_requests = 10, .metrics = &metrics});

  const Raw raw = service.connect();
  const auto ask = [&](const std::string& request) {
    raw.send(request);
    return body_of(raw.message());
  };
  const auto calls_for = [&](const std::string& request) {
    ask(request);
    ask(get_request("/calls"));
    const std::size_t before = std::stoul(ask(get_request("/calls")));
    for (int count = 0; count < 100; ++count) {
      ask(request);
    }
    return std::stoul(ask(get_request("/calls"))) - before;
  };
  CHECK(calls_for(get_request("/hello", "User-Agent: curl/8\r\nAccept: */*\r\n")) == 0);
  CHECK(calls_for(get_request("/users/a%20b?sort=name")) == 0);
  CHECK(calls_for("POST /echo HTTP/1.1\r\nHost: test\r\nContent-Length: 2\r\n\r\nhi") == 0);
  CHECK(calls_for(get_request("/large")) == 100);  // The user's body.
}

#endif

namespace {

TEST_CASE("an idle connection holds under 2 KiB whatever it has carried") {
  const std::size_t limit = support::descriptor_limit_in_child();
  if (limit == 0) {
    return;
  }
  Service service(1);
  service.start();
  const std::string body = pattern(40'000);
  const std::string request = "POST /echo HTTP/1.1\r\nHost: test\r\nCookie: " + pattern(9000) +
                              "\r\nContent-Length: 40000\r\n\r\n" + body;
  const std::size_t count = std::min<std::size_t>(1000, limit / 5);
  std::vector<Raw> clients;
  clients.reserve(2 * count);
  const auto heap_after_more = [&] {
    for (std::size_t i = 0; i < count; ++i) {
      clients.push_back(service.connect());
      clients.back().send(request);
      REQUIRE_FALSE(clients.back().receive_through("\r\n\r\n").empty());
      REQUIRE((clients.back().receive(body.size()) == body));
    }
    service.runtime.spawn([]() -> Task<> { co_return; }()).get();
    return support::heap_bytes();
  };
  const double before = heap_after_more();  // The first half fills the caches.
  const double each = (heap_after_more() - before) / static_cast<double>(count);
  CHECK(each > 512);  // The measurement works.
  CHECK(each < 2048);
}

constexpr std::size_t piece_size = std::size_t{256} * 1024;
constexpr std::uint64_t gigabyte = std::uint64_t{1} << 30;

AsyncGenerator<std::string> a_gigabyte() {
  for (std::uint64_t sent = 0; sent < gigabyte; sent += piece_size) {
    co_yield std::string(piece_size, 'x');
  }
}

/// Yields the size of `body`, and raises `peak` to the most that the heap held on the way.
template <ReadableStream S>
Task<std::uint64_t> drain(S& body, double& peak) {
  std::string buffer(piece_size, '\0');
  std::uint64_t size = 0;
  for (std::size_t reads = 0, count = 1; count > 0; ++reads) {
    count = co_await body.read(buffer);
    size += count;
    peak = reads % 256 == 0 ? std::max(peak, support::heap_bytes()) : peak;
  }
  co_return size;
}

TEST_CASE_METHOD(Service, "a gigabyte streams up and down in flat memory") {
  double peak = 0;
  routes.put("/up", [&](Request& request) -> Task<Response> {
    co_return Response::text(std::to_string(co_await drain(request, peak)));
  });
  routes.get("/down", [](Request&) { return Response::stream(a_gigabyte()); });
  start();
  const double before = support::heap_bytes();

  CHECK(send(ClientRequest("PUT", url + "/up").set_body(a_gigabyte())).body() ==
        std::to_string(gigabyte));
  http::StreamedResponse reply = runtime.block_on(client.stream(url + "/down"));
  CHECK(runtime.block_on(drain(reply, peak)) == gigabyte);
  CHECK(peak - before > piece_size);  // The measurement works.
  CHECK(peak - before < 8 * piece_size);
}

}  // namespace
