// Headers, responses and what the server adds to them.
#include <stdexcept>

#include "fixture.hpp"

using namespace http_test;

namespace {

TEST_CASE("headers keep their order, and their names ignore letter case") {
  http::Headers headers;
  headers.add("Set-Cookie", "a");
  headers.add("X-Empty", "");
  headers.add("set-cookie", "b");
  CHECK(headers.get("SET-COOKIE") == "a");
  CHECK(headers.get("x-empty") == "");
  CHECK_FALSE(headers.get("set-cooki"));
  CHECK(headers.get_all("Set-Cookie") == std::vector{"a"sv, "b"sv});

  headers.set("SET-cookie", "c");
  std::string all;
  for (const auto [name, value] : headers) {
    all.append(name).append("=").append(value).append(";");
  }
  CHECK(all == "X-Empty=;SET-cookie=c;");
  headers.remove("x-empty");
  CHECK(std::ranges::distance(headers) == 1);
}

TEST_CASE("a header may be set from a view of the same headers") {
  http::Headers headers;
  const std::string value = pattern(100) + '.';
  headers.add("a", value);
  for (int count = 0; count < 100; ++count) {
    headers.add("b", *headers.get("a"));
    headers.set("a", *headers.get("a"));
  }
  CHECK(headers.get_all("b") == std::vector<std::string_view>(100, value));
}

TEST_CASE("text that could end a header is refused") {
  Response response = Response::text("");
  for (const std::string_view text : {"a\r\nB: c"sv, "a\nb"sv, "a\r"sv, "a\0b"sv, "\x7f"sv}) {
    CHECK_THROWS_AS(response.set_header("Content-Type", text), std::invalid_argument);
    CHECK_THROWS_AS(response.set_header(text, "a"), std::invalid_argument);
    CHECK_THROWS_AS(Response::stream(pieces_of({}), text), std::invalid_argument);
    CHECK_THROWS_AS(ClientRequest(text, "http://localhost/"), std::invalid_argument);
  }
  for (const char* name : {"", "a b", "a:"}) {
    CHECK_THROWS_AS(response.set_header(name, "a"), std::invalid_argument);
  }
  CHECK(response.header("content-type") == "text/plain; charset=utf-8");
  CHECK(response.set_header("a", "tab\tand é").header("A") == "tab\tand é");
  for (const int status : {0, 101, 199, 600}) {
    CHECK_THROWS_AS(Response(status), std::invalid_argument);
  }
  CHECK(http::percent_encode("a b/é?&=+%~") == "a%20b%2F%C3%A9%3F%26%3D%2B%25~");
}

TEST_CASE_METHOD(Service, "the framing is the server's, whatever a handler sets") {
  routes.get("/lies", [](Request&) {
    return Response::json("[]")
        .set_header("Content-Length", "99")
        .set_header("Transfer-Encoding", "chunked");
  });
  routes.get("/status/{code}", [](Request& request) {
    return Response::text("body").set_status(std::stoi(std::string(request.param("code"))));
  });
  routes.head("/sized", [](Request&) { return Response().set_header("Content-Length", "7"); });
  routes.get("/last", [](Request&) { return Response().set_header("Connection", "Close"); });
  start();
  const Raw raw = connect();

  raw.send(get_request("/lies"));
  const std::string lies = raw.message();
  CHECK_THAT(lies, EndsWith("Content-Length: 2\r\n\r\n[]") && !ContainsSubstring("chunked"));
  CHECK_THAT(lies, Catch::Matchers::Matches(
                       R"([^]*\r\nDate: \w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT\r\n[^]*)"));
  for (const std::string status : {"204", "304"}) {
    raw.send(get_request("/status/" + status));
    CHECK_THAT(raw.message(), StartsWith("HTTP/1.1 " + status) && !ContainsSubstring("-Length"));
  }
  raw.send(get_request("/status/205") + get_request("/status/598"));
  CHECK_THAT(raw.message(), EndsWith("Content-Length: 0\r\n\r\n"));
  CHECK_THAT(raw.message(), StartsWith("HTTP/1.1 598 \r\n"));
  raw.send("HEAD /hello HTTP/1.1\r\nHost: a\r\n\r\nHEAD /sized HTTP/1.1\r\nHost: a\r\n\r\n");
  CHECK_THAT(raw.receive_through("\r\n\r\n"), ContainsSubstring("Content-Length: 5\r\n"));
  CHECK_THAT(raw.receive_through("\r\n\r\n"), StartsWith("HTTP") && EndsWith("Length: 7\r\n\r\n"));
  raw.send(get_request("/last") + get_request("/hello"));
  CHECK_THAT(raw.rest(), EndsWith("Connection: close\r\n\r\n"));
}

TEST_CASE_METHOD(Service, "a generator is sent in chunks, or as HTTP/1.0 or its size allows") {
  const auto words = [] { return Response::stream(pieces_of({"one", "", "0123456789"})); };
  routes.get("/words", [=](Request&) { return words(); });
  routes.get("/sized/{size}", [=](Request& request) {
    return words().set_header("Content-Length", request.param("size"));
  });
  start();
  const Raw raw = connect();
  raw.send("HEAD /words HTTP/1.1\r\nHost: a\r\n\r\n" + get_request("/words"));
  CHECK_THAT(raw.message(), EndsWith("Transfer-Encoding: chunked\r\n\r\n"));
  CHECK(body_of(raw.receive_through("0\r\n\r\n")) == "3\r\none\r\na\r\n0123456789\r\n0\r\n\r\n");
  raw.send(get_request("/sized/13"));
  CHECK(body_of(raw.message()) == "one0123456789");
  raw.send("GET /words HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  CHECK_THAT(raw.rest(), EndsWith("Connection: close\r\n\r\none0123456789"));

  CHECK(code_of([&] { get("/sized/12"); }));
  CHECK(code_of([&] { get("/sized/14"); }));
  CHECK(failures.messages().size() == 2);
}

AsyncGenerator<std::string> events_from(Channel<std::string>& events) {
  while (const auto event = co_await events.receive()) {
    co_yield *event;
  }
  throw std::runtime_error("no more events");
}

TEST_CASE("each piece leaves at once, and a generator that fails cuts the connection") {
  Channel<std::string> events(1);
  Service service;
  service.routes.get("/events", [&](Request&) {
    return Response::stream(events_from(events), "text/event-stream");
  });
  service.start();
  const bool is_old = GENERATE(false, true);
  const Raw raw = service.connect();
  raw.send(is_old ? "GET /events HTTP/1.0\r\n\r\n" : get_request("/events"));
  CHECK_THAT(raw.message(), ContainsSubstring("text/event-stream"));
  CHECK(events.try_send("data: 1\n\n"));
  CHECK_THAT(raw.receive_through("\n\n"), EndsWith("data: 1\n\n"));
  events.close();
  if (is_old) {
    CHECK(raw.ends_in_reset());
  } else {
    CHECK(raw.rest() == "\r\n");
  }
  CHECK(service.failures.messages() == std::vector{"no more events"s});
}

TEST_CASE_METHOD(Service, "a handler knows its peer, over TCP, TLS and a Unix socket") {
  routes.get("/peer", [](Request& request) {
    return Response::text(request.peer().host() + ' ' + std::string(request.peer_subject()));
  });
  const bool encrypted = GENERATE(false, true);
  start({}, encrypted);
  CHECK(get("/peer").body() == (encrypted ? "127.0.0.1 CN=service" : "127.0.0.1 "));

  const std::string path = "@cofuture-http-" + address.to_string();
  const auto local = runtime.spawn(http::serve(UnixListener::bind(path), routes));
  const std::string reply = runtime.block_on([&]() -> Task<std::string> {
    UnixStream stream = co_await UnixStream::connect(path);
    co_await stream.write_all("GET /peer HTTP/1.0\r\n\r\n");
    BufferedReader reader(stream);
    co_return co_await reader.read_to_end(1000);
  });
  CHECK(body_of(reply) == "0.0.0.0 ");
  local.cancel();
}

}  // namespace
