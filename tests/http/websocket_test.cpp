#include <stdexcept>

#include "fixture.hpp"

using namespace http_test;
using http::Message;
using http::WebSocket;

namespace {

const std::string upgrade =
    "Upgrade: WebSocket\r\nConnection: keep-alive, Upgrade\r\nSec-WebSocket-Version: 13\r\n"
    "Sec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n";

/// A short frame as a client sends it.
std::string frame(unsigned first_byte, std::string_view payload) {
  const std::string mask = "\x12\x34\x56\x78";
  std::string bytes{static_cast<char>(first_byte), static_cast<char>(0x80 | payload.size())};
  bytes += mask;
  for (std::size_t at = 0; at < payload.size(); ++at) {
    bytes += static_cast<char>(payload[at] ^ mask[at % 4]);
  }
  return bytes;
}

std::string close_frame(int code) {
  return {'\x88', 2, static_cast<char>(code >> 8), static_cast<char>(code)};
}

struct Sockets : SlowWork, Service {
  Sockets() {
    routes.websocket("/socket", [this](Request&, WebSocket& socket) -> Task<> {
      while (auto message = co_await socket.receive()) {
        co_await socket.send(*message);
      }
      closed.set_value(std::to_string(socket.close_code().value()) + socket.close_reason());
    });
  }

  Raw open_raw(const std::string& path = "/socket", const std::string& first_bytes = {}) const {
    Raw raw = connect();
    raw.send(get_request(path, upgrade) + first_bytes);
    CHECK_THAT(raw.message(),
               StartsWith("HTTP/1.1 101") && ContainsSubstring("s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n"));
    return raw;
  }

  WebSocket open(const std::string& path = "/socket") {
    return runtime.block_on(client.websocket("ws" + url.substr(4) + path));
  }

  ~Sockets() { runtime.shutdown_now(), serving.stopped().wait(); }

  Promise<std::string> closed;
};

TEST_CASE_METHOD(Sockets, "messages of each kind and size go both ways, and a close has its code") {
  start({}, GENERATE(false, true));
  WebSocket socket = open();
  for (const std::size_t size : {0U, 125U, 126U, 65'535U, 65'536U, 3'000'001U}) {
    for (const Message& sent : {Message(pattern(size)), Message::binary(pattern(size) + "\xff")}) {
      runtime.block_on(socket.send(sent));
      CHECK((runtime.block_on(socket.receive()) == sent));
    }
  }
  CHECK_THROWS_AS(runtime.block_on(socket.send("\xff")), std::invalid_argument);
  CHECK_THROWS_AS(runtime.block_on(socket.close(1006)), std::invalid_argument);
  CHECK_THROWS_AS(runtime.block_on(socket.close(1000, pattern(124))), std::invalid_argument);
  CHECK_FALSE(socket.close_code());

  runtime.block_on(socket.close(4000, "bye"));
  CHECK(closed.future().get() == "4000bye");
  CHECK(socket.close_code() == 4000);
  CHECK_FALSE(runtime.block_on(socket.receive()));
  CHECK(code_of([&] { runtime.block_on(socket.send("late")); }) == http::Errc::closed);
  runtime.block_on(socket.close());
}

TEST_CASE_METHOD(Sockets, "fragments are joined around pings, and a last message is answered") {
  start();
  const std::string bytes = frame(0x01, "caf\xc3") + frame(0x89, "ping") + frame(0x00, "") +
                            frame(0x8a, "") + frame(0x80, "\xa9") + frame(0x88, "");
  const bool with_handshake = GENERATE(true, false);
  const Raw raw = open_raw("/socket", with_handshake ? bytes : "");
  for (const char byte : with_handshake ? ""s : bytes) {
    raw.send({&byte, 1});
  }
  CHECK(raw.rest() == "\x8a\x04ping\x81\x05"s + "café\x88" + '\0');
  CHECK(closed.future().get() == "1005");
}

TEST_CASE_METHOD(Sockets, "a peer's fault closes the socket with its code") {
  start({.websocket = {.max_message_size = 10}});
  const auto [bytes, code] = GENERATE(table<std::string, int>({
      {"\x81\x01x", 1002},
      {frame(0xc1, "x"), 1002},
      {frame(0x83, "x"), 1002},
      {frame(0x8b, "x"), 1002},
      {frame(0x80, "x"), 1002},
      {frame(0x09, "x"), 1002},
      {frame(0x01, "x") + frame(0x81, "x"), 1002},
      {"\x89\xfe", 1002},
      {"\x82\xff\x80" + std::string(11, '\0'), 1002},
      {frame(0x88, "x"), 1002},
      {frame(0x88, "\x03\xed"), 1002},
      {frame(0x88, "\x03\xe8\xff"), 1007},
      {frame(0x81, "\xc3"), 1007},
      {frame(0x01, "\xed\xa0\x80"), 1007},
      {frame(0x02, "123456") + frame(0x80, "78901"), 1009},
      {"\x82\xff\x7f" + std::string(11, '\0'), 1009},
  }));
  const Raw raw = open_raw();
  raw.send(bytes);
  CHECK(raw.rest() == close_frame(code));
  CHECK(closed.future().get() == std::to_string(code));
}

TEST_CASE_METHOD(Sockets, "a handshake that is wrong or denied is refused") {
  routes.use([](Request& request, http::Next next) -> Task<Response> {
    if (request.header("origin")) {
      co_return Response(403);
    }
    co_return co_await next(request);
  });
  start();
  const auto changed = [&](const std::string& from, const std::string& to) {
    std::string request = get_request("/socket", upgrade);
    return status_of(ask(request.replace(request.find(from), from.size(), to)));
  };
  CHECK(get("/socket").status() == 426);
  CHECK(changed(": 13", ": 8") == 426);
  CHECK(changed("HTTP/1.1", "HTTP/1.0") == 426);
  CHECK(changed("ZQ==", "") == 400);
  CHECK(changed("Host", "Content-Length: 1\r\nHost") == 400);
  CHECK(code_of([&] { open("/hello"); }) == http::Errc::upgrade_refused);
  ClientRequest from_page("GET", url + "/socket");
  from_page.set_header("Origin", "http://elsewhere");
  auto denied = runtime.spawn(client.websocket(std::move(from_page)));
  CHECK_THROWS_WITH(denied.get(), ContainsSubstring("403"));
}

TEST_CASE_METHOD(Sockets, "a peer that vanishes or ignores a ping is given up") {
  start({.websocket = {.ping_interval = 200ms}});
  Raw raw = open_raw();
  if (GENERATE(false, true)) {
    raw.close();
  } else {
    CHECK(raw.receive(2) == "\x89"s + '\0');
    raw.send(frame(0x8a, ""));
    CHECK(raw.rest() == "\x89"s + '\0');
  }
  CHECK(closed.future().get() == "1006");
}

TEST_CASE_METHOD(Sockets,
                 "a handler that only sends has its pings answered, and ends with its peer") {
  routes.websocket("/feed", [&](Request&, WebSocket&) -> Task<> { co_await run(); });
  start();
  Raw raw = open_raw("/feed", frame(0x89, "a"));
  CHECK(raw.receive(3) == "\x8a\x01"s + 'a');
  const std::string last = GENERATE(""s, frame(0x81, "ignored"), frame(0x88, ""));
  raw.send(last);
  if (!last.starts_with('\x88')) {
    raw.close();
  }
  interrupted.future().get();
}

TEST_CASE_METHOD(Sockets, "a handler that receives gets every message of a peer that has gone") {
  routes.websocket("/slow", [&](Request&, WebSocket& socket) -> Task<> {
    std::string all;
    while (const auto message = co_await socket.receive()) {
      co_await sleep_for(80ms);
      all += message->data();
    }
    closed.set_value(all);
  });
  start({.request_timeout = 50ms});
  open_raw("/slow", frame(0x81, "a") + frame(0x81, "b") + frame(0x81, "c")).close();
  CHECK(closed.future().get() == "abc");
}

TEST_CASE_METHOD(Sockets, "the end of a handler, its failure and a stop each have their code") {
  routes.websocket("/ends", [](Request&, WebSocket& socket) { return socket.send("last"); });
  routes.websocket("/fails", [](Request&, WebSocket&) -> Task<> { throw std::range_error("x"); });
  start({.grace_period = 1h});
  for (const auto& [path, code] : {std::pair("/ends", 1000), {"/fails", 1011}, {"/socket", 1001}}) {
    WebSocket socket = open(path);
    if (code == 1000) {
      CHECK(runtime.block_on(socket.receive()) == "last");
    } else if (code == 1001) {
      stop.request_stop();
    }
    CHECK_FALSE(runtime.block_on(socket.receive()));
    CHECK(socket.close_code() == code);
  }
  serving.get();
  CHECK(failures.messages() == std::vector{"x"s});
}

Task<> send_series(WebSocket& socket, char name, std::size_t count) {
  for (std::size_t number = 0; number < count; ++number) {
    co_await socket.send(name + pattern(number * 1000));
  }
}

TEST_CASE_METHOD(Sockets, "many send while one receives, whose interrupts lose nothing") {
  start({.websocket = {.ping_interval = 10s}}, GENERATE(false, true));
  WebSocket socket = open();
  constexpr std::size_t count = 60;
  for (const char name : {'a', 'b', 'c'}) {
    runtime.spawn(send_series(socket, name, count));
  }
  std::map<char, std::size_t> next;
  for (std::size_t left = 3 * count; left > 0;) {
    std::optional<Message> message;
    const auto reading = runtime.spawn([&]() -> Task<> { message = co_await socket.receive(); });
    reading.wait_for(50us);
    reading.cancel();
    reading.stopped().get();
    if (message) {
      const char name = message->data().front();
      REQUIRE((message->data() == name + pattern(next[name]++ * 1000)));
      --left;
    }
  }
  runtime.block_on(socket.close());
  CHECK(closed.future().get() == "1000");
}

TEST_CASE_METHOD(Sockets, "an interrupted send tears no message, and a stalled one closes") {
  routes.websocket("/late", [&](Request&, WebSocket& socket) -> Task<> {
    co_await socket.receive();
    co_await run();
    std::string sizes;
    while (const auto message = co_await socket.receive()) {
      sizes += std::to_string(message->data().size()) + ' ';
    }
    closed.set_value(sizes);
  });
  const bool encrypted = GENERATE(false, true);
  start({}, encrypted);
  const bool stalls = GENERATE(false, true);
  if (stalls) {
    constexpr http::ClientOptions impatient{.stall_timeout = 500ms};
    client = encrypted ? http::Client(*tls_client, impatient) : http::Client(impatient);
  }
  WebSocket socket = open("/late");
  runtime.block_on(socket.send("first"));
  const auto sending = runtime.spawn(socket.send(Message::binary(filler(16'000'000))));
  if (stalls) {
    CHECK(code_of([&] { sending.get(); }) == http::Errc::closed);
    CHECK_FALSE(runtime.block_on(socket.receive()));
    return;
  }
  wait_until([&] {
    return runtime.dump().find(encrypted ? "wait_writable" : "waits for write") !=
           std::string::npos;
  });
  CHECK_FALSE(sending.wait_for(100ms));
  sending.cancel();
  sending.stopped().get();
  released.set_value();
  runtime.block_on(socket.send("next"));
  runtime.block_on(socket.close());
  CHECK(closed.future().get() == "16000000 4 ");
}

}  // namespace
