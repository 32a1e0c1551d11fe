#include <atomic>
#include <mutex>
#include <set>
#include <stdexcept>

#include "fixture.hpp"

using namespace http_test;

namespace {

const std::string ok = "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";

/// A client whose server is the test's own thread.
struct Scripted {
  FutureTask<Response> begin(ClientRequest request) {
    return runtime.spawn(client.send(std::move(request)));
  }

  /// Makes one call that `reply` answers, and returns the server's end of the connection.
  Raw answer_first(const std::string& reply) {
    call = begin({"GET", url});
    Raw server(listener);
    server.message();
    server.try_send(reply);
    return server;
  }

  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  std::string url = "http://" + listener.local_address().to_string();
  http::Client client{{.max_header_size = 1000, .max_body_size = 100}};
  Runtime runtime{{.workers = 2}};
  FutureTask<Response> call;
};

TEST_CASE_METHOD(Scripted, "a request is written as it should be") {
  const std::string authority = listener.local_address().to_string();
  call = begin(ClientRequest("POST", "HTTP://a%40b:c@" + authority + "?q=é[]#fragment")
                   .set_header("Content-Length", "9")
                   .set_body("abc"));
  const Raw server(listener);
  CHECK(server.message() ==
        "POST /?q=%C3%A9%5B%5D HTTP/1.1\r\nHost: " + authority +
            "\r\nAuthorization: Basic YUBiOmM=\r\nContent-Length: 3\r\n\r\nabc");
  server.send(ok);
  CHECK(call.get().body() == "ok");

  call =
      begin(ClientRequest("PUT", url).set_header("host", "a").set_body(pieces_of({"ab", "", "c"})));
  CHECK(server.receive_through("0\r\n\r\n") ==
        "PUT / HTTP/1.1\r\nhost: a\r\nTransfer-Encoding: "
        "chunked\r\n\r\n2\r\nab\r\n1\r\nc\r\n0\r\n\r\n");
  server.send(ok);
  CHECK(call.get().status() == 200);
}

TEST_CASE_METHOD(Scripted, "a bad URL is refused before anything is sent, without its password") {
  for (const std::string& text :
       {""s, "/path"s, "localhost:80"s, "ftp://localhost/"s, "http:///a"s, "http://127.0.0.1:0/"s,
        "http://127.0.0.1:65536/"s, url + "x/", url + ":1/", url + "/a b", url + "/\r\nA: b",
        url + "/100%", "http://a%0d%0ab/"s}) {
    CAPTURE(text);
    CHECK_THROWS_AS(begin({"GET", text}).get(), std::invalid_argument);
  }
  CHECK_THROWS_WITH(begin({"GET", "http://me:hunter2@localhost/a b"}).get(),
                    ContainsSubstring("localhost/a b") && !ContainsSubstring("hunter2"));
}

TEST_CASE_METHOD(Scripted, "each framing of a reply is understood") {
  const std::string reply =
      GENERATE(as<std::string>(), ok,
               "HTTP/1.1 200\r\nContent-Length: 2\r\nContent-Length: 2\r\nA: b\r\n c\r\n\r\nok",
               "HTTP/1.0 200 OK\r\n\r\nok",
               "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1;a\r\no\r\n1\r\nk\r\n0\r\nA: "
               "b\r\n\r\n",
               "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" + ok);
  answer_first(reply).close();
  CHECK(call.get().status() == 200);
  CHECK(call.get().body() == "ok");
  CHECK_FALSE(call.get().header("link"));
}

TEST_CASE_METHOD(Scripted, "a bad reply is an error that says why") {
  using enum http::Errc;
  const std::string start = "HTTP/1.1 200 OK\r\n";
  const auto [reply, code] = GENERATE_COPY(table<std::string, http::Errc>({
      {"", truncated},
      {start, truncated},
      {start + "Content-Length: 3\r\n\r\nok", truncated},
      {start + "Transfer-Encoding: chunked\r\n\r\n2\r\nok\r\n", truncated},
      {"SSH-2.0\r\n\r\n", malformed},
      {"HTTP/1.1 101 Switching Protocols\r\n\r\n", malformed},
      {start + "Content-Length: 2\r\nContent-Length: 3\r\n\r\nok", malformed},
      {"HTTP/1.1 302 Found\r\nLocation: file:///etc/passwd\r\n\r\n", malformed},
      {start + "A: " + std::string(1000, 'a'), too_large},
      {start + "Content-Length: 101\r\n\r\n", too_large},
      {start + "\r\n" + std::string(101, 'a'), too_large},
  }));
  CAPTURE(reply);
  answer_first(reply).close();
  CHECK(code_of([&] { call.get(); }) == code);
}

TEST_CASE_METHOD(Scripted, "only an idempotent request is repeated when a kept connection dies") {
  Raw server = answer_first(ok);
  call.get();
  const std::string method = GENERATE("GET", "PUT", "POST");
  const std::string sent_before_death = GENERATE("", "HT");
  call = begin(ClientRequest(method, url).set_body("abc"));
  const std::string request = server.message();
  server.send(sent_before_death);
  server.close();
  if (method != "POST" && sent_before_death.empty()) {
    const Raw second(listener);
    CHECK(second.message() == request);
    second.send(ok);
    CHECK(call.get().body() == "ok");
  } else {
    CHECK(code_of([&] { call.get(); }) == http::Errc::truncated);
  }
}

TEST_CASE_METHOD(Scripted,
                 "a connection that is closed, closing or out of step is not used again") {
  const std::string reply =
      GENERATE(as<std::string>(), ok, ok + ok,
               "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: 0\r\n\r\n");
  Raw server = answer_first(reply);
  call.get();
  if (reply == ok) {
    server.close();
  }
  call = begin({"POST", url});
  const Raw second(listener);
  second.message();
  second.send("HTTP/1.1 201 Created\r\nContent-Length: 0\r\n\r\n");
  CHECK(call.get().status() == 201);
}

TEST_CASE_METHOD(Scripted, "a kept connection is closed after its idle time, or with its client") {
  const bool times_out = GENERATE(true, false);
  client = http::Client({.idle_timeout = times_out ? 20ms : 1h});
  const Raw server = answer_first(ok);
  CHECK(call.get().body() == "ok");
  if (!times_out) {
    client = http::Client();
  }
  CHECK(server.rest().empty());
}

TEST_CASE_METHOD(Scripted, "a server that stalls is a TimeoutError, and its connection is closed") {
  client = http::Client({.stall_timeout = 200ms});
  const Raw server = answer_first(GENERATE(""s, ok.substr(0, ok.size() - 1)));
  CHECK_THROWS_AS(call.get(), TimeoutError);
  CHECK(server.rest().empty());
}

AsyncGenerator<std::string> endless_upload(bool fails) {
  for (int count = 0; !fails || count < 3; ++count) {
    co_yield std::string(100'000, 'x');
  }
  throw std::out_of_range("the source failed");
}

TEST_CASE_METHOD(Scripted, "an early refusal ends an upload, and so does its generator's failure") {
  const bool fails = GENERATE(false, true);
  call = begin(ClientRequest("POST", url).set_body(endless_upload(fails)));
  const Raw server(listener);
  server.message();
  if (fails) {
    CHECK_THAT(server.rest(), EndsWith("x\r\n"));
    CHECK_THROWS_AS(call.get(), std::out_of_range);
  } else {
    server.send("HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n");
    CHECK(call.get().status() == 413);
  }
}

TEST_CASE_METHOD(Service, "many tasks share a limited number of connections") {
  std::mutex mutex;
  std::set<std::uint16_t> ports;
  routes.post("/port", [&](Request& request) -> Task<Response> {
    std::string body = co_await request.read_body();
    const std::lock_guard lock(mutex);
    ports.insert(request.peer().port());
    co_return Response::text(std::move(body));
  });
  const bool encrypted = GENERATE(false, true);
  start({}, encrypted);
  constexpr http::ClientOptions three{.max_connections_per_origin = 3};
  std::vector<FutureTask<Response>> calls;
  {
    const http::Client few = encrypted ? http::Client(*tls_client, three) : http::Client(three);
    for (std::size_t number = 0; number < 200; ++number) {
      calls.push_back(runtime.spawn(few.post(url + "/port", pattern(number * 500))));
    }
  }
  for (std::size_t number = 0; number < calls.size(); ++number) {
    CHECK((calls[number].get().body() == pattern(number * 500)));
  }
  CHECK(ports.size() <= 3);
}

TEST_CASE_METHOD(Service, "a client verifies its server") {
  start({}, true);
  CHECK(code_of([&] { runtime.block_on(http::Client().get(url)); }) == TlsErrc::untrusted);
  const std::string by_name = "https://localhost:" + std::to_string(address.port());
  CHECK(code_of([&] { runtime.block_on(client.get(by_name)); }) == TlsErrc::wrong_host);
}

Task<Response> describe_request(Request& request) {
  std::string text(request.method());
  for (const char* name : {"authorization", "cookie", "content-type", "x-kept"}) {
    text.append(" ").append(request.header(name).value_or("-"));
  }
  co_return Response::text(text + ' ' + co_await request.read_body());
}

TEST_CASE_METHOD(Service, "redirects are followed, without credentials to another origin") {
  Service other;
  other.routes.any("/show", describe_request);
  other.start();
  routes.any("/show", describe_request);
  routes.any("/go/{status}", [](Request& request) {
    return Response(std::stoi(std::string(request.param("status"))))
        .set_header("Location", request.query("to").value());
  });
  routes.get("/hops/{left}", [](Request& request) {
    const int left = std::stoi(std::string(request.param("left")));
    return Response(left > 0 ? 302 : 200).set_header("Location", std::to_string(left - 1));
  });
  start();
  const auto redirected = [&](const char* method, int status, const std::string& to) {
    ClientRequest request(method, url + "/go/" + std::to_string(status) + "?to=" + to);
    request.set_header("Authorization", "a").set_header("Cookie", "c").set_header("X-Kept", "k");
    return send(std::move(request.set_header("Content-Type", "t").set_body("body"))).body();
  };
  CHECK(redirected("POST", 302, "/show") == "GET a c - k ");
  CHECK(redirected("PUT", 303, "../show") == "GET a c - k ");
  CHECK(redirected("PUT", 303, "../../../show") == "GET a c - k ");
  CHECK(redirected("PUT", 301, url + "/show") == "PUT a c t k body");
  CHECK(redirected("POST", 307, other.url + "/show") == "POST - - t k body");
  CHECK(redirected("POST", 308, other.url.substr(5) + "/show") == "POST - - t k body");
  CHECK(send(ClientRequest("PUT", url + "/go/307?to=/show").set_body(pieces_of({"a"}))).status() ==
        307);

  const std::string with_password = "http://a:b@" + address.to_string() + "/go/302?to=";
  CHECK(send({"GET", with_password + "/show"}).body() == "GET Basic YTpi - - - ");
  CHECK(send({"GET", with_password + other.url + "/show"}).body() == "GET - - - - ");

  CHECK(get("/hops/10").status() == 200);
  CHECK(code_of([&] { get("/hops/11"); }) == http::Errc::too_many_redirects);
  client = http::Client({.max_redirects = 0});
  CHECK(get("/hops/1").status() == 302);
}

AsyncGenerator<std::string> as_it_comes(Request& request) {
  for (std::string piece(65536, '\0');;) {
    const std::size_t count = co_await request.read(piece);
    if (count == 0) {
      co_return;
    }
    co_yield piece.substr(0, count);
  }
}

TEST_CASE_METHOD(Service, "a reply is read while a large request is still being sent") {
  routes.post("/mirror", [](Request& request) { return Response::stream(as_it_comes(request)); });
  start({}, GENERATE(false, true));
  const std::string large = pattern(15'000'000);
  CHECK((runtime.block_on(client.post(url + "/mirror", large)).body() == large));
}

TEST_CASE_METHOD(Service, "a streamed reply frees its connection at its end, or when dropped") {
  routes.get("/words", [](Request&) { return Response::stream(pieces_of({"one\n", "two\n"})); });
  start();
  client = http::Client({.max_connections_per_origin = 1});
  const std::string text = runtime.block_on([&]() -> Task<std::string> {
    static_cast<void>(co_await client.stream(url + "/words"));
    http::StreamedResponse reply = co_await client.stream(url + "/words");
    BufferedReader reader(reply);
    const std::string all = co_await reader.read_to_end(100);
    http::StreamedResponse next = co_await client.stream(url + "/hello");
    co_return all + co_await next.read_body() + std::to_string(reply.status());
  });
  CHECK(text == "one\ntwo\nHello200");
}

}  // namespace
