// Requests as real clients send them, and those that must be refused.
#include "fixture.hpp"

using namespace http_test;

namespace {

const std::string post = "POST /echo HTTP/1.1\r\nHost: a\r\n";
const std::string chunked = post + "Transfer-Encoding: chunked\r\n\r\n";

/// Sends `bytes` whole, or one at a time. A server that has refused them may stop listening.
void send_in_pieces(const Raw& raw, std::string_view bytes, bool one_at_a_time) {
  const std::size_t step = one_at_a_time ? 1 : bytes.size();
  for (std::size_t at = 0; at < bytes.size() && raw.try_send(bytes.substr(at, step)); at += step) {
    std::this_thread::yield();
  }
}

TEST_CASE_METHOD(Service, "each form of a request is understood, and the next one is found") {
  routes.get("/", [](Request& request) {
    return Response::text(std::string(request.header("HOST").value_or("none")) + ' ' +
                          std::string(request.query_string()));
  });
  start();
  const bool one_at_a_time = GENERATE(false, true);
  const Raw raw = connect();
  for (const auto& [request, body] : std::vector<std::pair<std::string, std::string>>{
           {"GET / HTTP/1.1\r\nhOsT:\t a:80 \r\nEmpty:\r\n\r\n", "a:80 "},
           {"\r\n\r\nGET /?a={b}|c HTTP/1.1\r\nHost:\r\n\r\n", " a={b}|c"},
           {"GET HTTP://[::1]:8080?q HTTP/1.1\r\nHost: other\r\n\r\n", "[::1]:8080 q"},
           {"GET http://a/hello HTTP/1.1\r\nHost: a\r\n\r\n", "Hello"},
           {"GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n", "none "},
           {"OPTIONS * HTTP/1.1\r\nHost: a\r\n\r\n", ""},
           {post + "\r\n", ""},
           {post + "content-LENGTH: 003\r\n\r\nabc\r\n", "abc"},
           {post + "transfer-encoding: Chunked\r\n\r\n1\r\na\r\n00B\r\nbcdefghijkl\r\n0\r\n\r\n",
            "abcdefghijkl"},
           {chunked + "2;a;b=\"c;\\\"d\"\r\nab\r\n0;last=1\r\nSum: 7\r\nConnection: close\r\n\r\n",
            "ab"},
           {"GET /hello HTTP/1.1\r\nHost: a\r\nContent-Length: 22\r\n\r\nGET /echo "
            "HTTP/1.0\r\n\r\n",
            "Hello"},
           {get_request("/hello", "Transfer-Encoding: chunked\r\n") + "1\r\na\r\n0\r\n\r\n",
            "Hello"},
           {get_request("/hello", "Upgrade: h2c\r\nConnection: Upgrade\r\n"), "Hello"},
           {"GET /hello HTTP/1.0\r\n\r\n", "Hello"}}) {
    CAPTURE(request, one_at_a_time);
    send_in_pieces(raw, request, one_at_a_time);
    const std::string reply = raw.message();
    REQUIRE(status_of(reply) == 200);
    CHECK(body_of(reply) == body);
  }
  CHECK(raw.rest().empty());
}

TEST_CASE_METHOD(Service, "a malformed request gets its status, and costs one connection") {
  start();
  const bool one_at_a_time = GENERATE(false, true);
  for (const auto& [request, status] : std::vector<std::pair<std::string, int>>{
           {"GET /hello\r\n\r\n", 400},
           {"GET  /hello HTTP/1.1\r\nHost: a\r\n\r\n", 400},
           {"GET /hello HTTP/1.1\nHost: a\n\n", 400},
           {"GET /hello HTTP/1.1\r\nHost: a\nB: c\r\n\r\n", 400},
           {"GET /hello HTTP/1.1\r\nHost: a\rB: c\r\n\r\n", 400},
           {"\x16\x03\x01", 400},
           {"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", 505},
           {"GET /hello HTTP/1.1\r\n\r\n", 400},
           {"GET /hello HTTP/1.1\r\nHost: a b\r\n\r\n", 400},
           {get_request("/hello", "Host: b\r\n"), 400},
           {get_request("/hello", "A : b\r\n"), 400},
           {get_request("/hello", "A: b\r\n c\r\n"), 400},
           {get_request("/hello", "A:\r\n\tb\r\n"), 400},
           {get_request("/hello", "A: \0\r\n"s), 400},
           {get_request("/hello", "Expect: miracles\r\n"), 417},
           {get_request("hello"), 400},
           {get_request("*"), 400},
           {get_request("/%zz"), 400},
           {get_request("/hello?%4"), 400},
           {get_request("/hello#a"), 400},
           {get_request("ftp://a/hello"), 400},
           {get_request("http://user@a/hello"), 400},
           {post + "Content-Length: +1\r\n\r\na", 400},
           {post + "Content-Length: 1, 1\r\n\r\na", 400},
           {post + "Content-Length: 1\r\nContent-Length: 1\r\n\r\na", 400},
           {post + "Content-Length: 18446744073709551617\r\n\r\na", 400},
           {post + "Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400},
           {post + "Transfer-Encoding: chunked\r\nContent-Length: 5\r\n\r\n0\r\n\r\n", 400},
           {post + "Transfer-Encoding: identity\r\nContent-Length: 1\r\n\r\na", 400},
           {post + "Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n", 400},
           {"POST /echo HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n", 400},
           {chunked + "0x1\r\na\r\n0\r\n\r\n", 400},
           {chunked + "1 \r\na\r\n0\r\n\r\n", 400},
           {chunked + "1\r\nab\r\n0\r\n\r\n", 400},
           {chunked + "1\na\n0\n\n", 400},
           {chunked + "1;a=\"\n\"\r\na\r\n0\r\n\r\n", 400},
           {chunked + "10000000000000001\r\na\r\n0\r\n\r\n", 400},
           {chunked + "0\r\nContent-Length: 1\r\n\r\n", 400}}) {
    CAPTURE(request, one_at_a_time);
    const Raw raw = connect();
    raw.send(get_request("/hello"));
    send_in_pieces(raw, request + get_request("/hello"), one_at_a_time);
    CHECK(status_of(raw.message()) == 200);
    const std::string reply = raw.message();
    CHECK(status_of(reply) == status);
    CHECK_THAT(reply, ContainsSubstring("Connection: close\r\n"));
    CHECK(raw.rest().empty());
  }
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Service, "a request that ends too early is never taken for a whole one") {
  start();
  const std::string request = GENERATE(as<std::string>(), post, post + "Content-Length: 2\r\n\r\na",
                                       chunked + "1\r\na\r\n", chunked + "1\r\na\r\n0\r\n");
  const Raw raw = connect();
  raw.send(request);
  raw.shutdown_write();
  CHECK(status_of(raw.rest()) == 400);
  CHECK(failures.messages().empty());
}

TEST_CASE("pipelined requests are answered in order, and a slow one holds no earlier reply") {
  SlowWork work;
  Service service;
  service.routes.get("/slow", [&](Request&) { return work.run(); });
  service.routes.get("/n/{n}",
                     [](Request& r) { return Response::text(std::string(r.param("n"))); });
  service.start();
  const Raw raw = service.connect();
  std::string requests = get_request("/hello") + get_request("/slow");
  for (int number = 0; number < 1000; ++number) {
    requests += get_request("/n/" + std::to_string(number));
  }
  raw.send(requests);
  CHECK(body_of(raw.message()) == "Hello");
  work.released.set_value();
  CHECK(body_of(raw.message()) == "done");
  for (int number = 0; number < 1000; ++number) {
    REQUIRE(body_of(raw.message()) == std::to_string(number));
  }
}

AsyncGenerator<std::string> body_again(Request& request) { co_yield co_await request.read_body(); }

TEST_CASE_METHOD(Service, "two readers of one body are the handler's fault, also with an Expect") {
  routes.post("/twice", [](Request& request) -> Task<Response> {
    co_await when_all(request.read_body(), request.read_body());
    co_return Response(200);
  });
  start();
  const Raw raw = connect();
  raw.send("POST /twice HTTP/1.1\r\nHost: a\r\nContent-Length: 3\r\n"s +
           GENERATE("", "Expect: 100-continue\r\n") + "\r\n");
  CHECK_THAT(raw.receive_through("HTTP/1.1 500"), EndsWith("500"));
  CHECK(failures.messages().size() == 1);
}

TEST_CASE_METHOD(Service, "100 Continue is sent only when the body is wanted") {
  routes.post("/stream", [](Request& request) { return Response::stream(body_again(request)); });
  start({.max_body_size = 10});
  const auto expecting = [](const std::string& path, int size) {
    return "POST " + path + " HTTP/1.1\r\nHost: a\r\nExpect: 100-Continue\r\nContent-Length: " +
           std::to_string(size) + "\r\n\r\n";
  };
  const Raw raw = connect();
  for (const char* path : {"/echo", "/stream"}) {
    raw.send(expecting(path, 3));
    CHECK(raw.message() == "HTTP/1.1 100 Continue\r\n\r\n");
    raw.send("abc");
    CHECK_THAT(raw.receive_through("abc"), StartsWith("HTTP/1.1 200"));
  }
  CHECK_THAT(ask(expecting("/echo", 11)), StartsWith("HTTP/1.1 413") && ContainsSubstring("close"));
  CHECK_THAT(ask(expecting("/none", 3)), StartsWith("HTTP/1.1 404") && ContainsSubstring("close"));
  CHECK(status_of(ask(expecting("/echo", 0))) == 200);
}

TEST_CASE_METHOD(Service, "a body can be read in parts, and whole only once") {
  routes.post("/mixed", [](Request& request) -> Task<Response> {
    std::string start = "??";
    start.resize(co_await request.read(MutableBuffer(start).first(1)));
    const auto refused = co_await as_result(request.read_body(2));
    const std::string rest = co_await request.read_body();
    const auto again = co_await as_result(request.read_body());
    const bool as_expected = refused.error() == http::Errc::too_large && !again;
    co_return Response::text(start + '|' + rest).set_status(as_expected ? 200 : 500);
  });
  start();
  const std::string framed = GENERATE("Content-Length: 6\r\n\r\nabcdef",
                                      "Transfer-Encoding: chunked\r\n\r\n6\r\nabcdef\r\n0\r\n\r\n");
  CHECK_THAT(ask("POST /mixed HTTP/1.1\r\nHost: a\r\n" + framed),
             StartsWith("HTTP/1.1 200") && EndsWith("a|bcdef"));
}

}  // namespace
