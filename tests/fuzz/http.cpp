// A whole connection of the server, from the first byte to the close, over a transport in memory.
// Whatever the client sends, the server's answers do not depend on how the bytes were cut into
// reads, and our own client can parse them. The same bytes are also given to the client as a reply
// and as a URL.
#include <fuzzer/FuzzedDataProvider.h>

#include <algorithm>
#include <cofuture/http.hpp>
#include <cofuture/runtime/runtime.hpp>
#include <exception>
#include <string>

#include "fuzz.hpp"
#include "http1/message_reader.hpp"
#include "message/error.hpp"
#include "message/url.hpp"
#include "server/connection.hpp"
#include "server/server.hpp"

namespace fuzz_http {

using namespace cofuture::http::detail;
using cofuture::Task;
using cofuture::http::Request;
using cofuture::http::Response;
using fuzz::require;

constexpr std::size_t all_at_once = 100'000;

cofuture::Runtime& runtime() {
  static cofuture::Runtime shared({.workers = 1});
  return shared;
}

/// Gives `incoming` in pieces, and then the end of the stream. Gathers what is written.
class Script final : public Transport {
 public:
  Script(std::string_view incoming, std::size_t piece, std::string& written)
      : incoming_(incoming), piece_(piece), written_(written) {}

  Task<std::size_t> receive(Input& input) override {
    const cofuture::MutableBuffer room = input.room();
    const std::size_t count =
        incoming_.copy(reinterpret_cast<char*>(room.data()), std::min(piece_, room.size()));
    incoming_.remove_prefix(count);
    input.commit(count, room);
    co_return count;
  }

  Task<std::size_t> send(cofuture::ConstBuffer data) override {
    const std::size_t count = std::min(data.size(), 30 * piece_);
    written_.append(reinterpret_cast<const char*>(data.data()), count);
    co_return count;
  }

  Task<> finish(Nanoseconds /*stall*/, Nanoseconds /*linger*/) override { co_return; }

 private:
  std::string_view incoming_;
  std::size_t piece_;
  std::string& written_;
};

cofuture::AsyncGenerator<std::string> describe(Request& request) {
  co_yield std::string(request.param("name"));
  for (const auto& [name, value] : request.query()) {
    co_yield std::string(name).append(value);
  }
}

Server make_server() {
  cofuture::http::Router routes;
  routes.any("/", [](Request& request) -> Task<Response> {
    co_return Response::text(co_await request.read_body());
  });
  routes.post("/unread", [](Request&) { return Response(204); });
  routes.get("/a/{name...}", [](Request& request) { return Response::stream(describe(request)); });
  routes.websocket("/socket", [](Request&, cofuture::http::WebSocket& socket) -> Task<> {
    while (auto message = co_await socket.receive()) {
      co_await socket.send(std::move(*message));
    }
  });
  const auto on_error = [](const std::exception_ptr&) {
    require(false, "no input is reported as a handler's fault");
  };
  return {routes, {.max_header_size = 240, .max_body_size = 1000, .on_error = on_error}, nullptr};
}

/// Returns the server's answers, without their dates.
std::string answers_to(std::string_view bytes, std::size_t piece) {
  static const Server server = make_server();
  std::string written;
  runtime().block_on(serve_connection(server, std::make_unique<Script>(bytes, piece, written), {}));
  constexpr std::size_t date_line = sizeof "\r\nDate: Thu, 24 Dec 2026 09:00:00 GMT" - 1;
  for (std::size_t at = 0; (at = written.find("\r\nDate: ", at)) != std::string::npos;) {
    written.erase(at, date_line);
  }
  return written;
}

/// Reads replies as the client does. Yields their statuses and bodies, and "!" for a bad one.
Task<std::string> read_replies(std::string_view bytes, std::size_t piece) {
  std::string seen;
  Wire wire(std::make_unique<Script>(bytes, piece, seen), Nanoseconds::max());
  try {
    for (bool more = !bytes.empty(); more;) {
      MessageReader reader(wire, Expected::response, 1000, Nanoseconds::max());
      co_await reader.read_head(core::never);
      seen += co_await reader.read_all(all_at_once);
      seen += std::to_string(reader.head().status);
      if (wire.input.empty()) {
        co_await wire.receive_when_idle();
      }
      more = !wire.input.empty() && reader.head().status != 101;
    }
  } catch (const MessageError&) {
    seen += '!';
  }
  co_return seen;
}

void check_url(std::string_view text) {
  try {
    const Url url = resolve_location(parse_url("http://a:b@host/c/d?e"), text);
    require(url.target.starts_with('/') &&
                std::ranges::all_of(url.target + url.authority, [](char c) { return c > ' '; }),
            "a URL adds nothing to a request but its target and its host");
    parse_url(text);
  } catch (const MessageError&) {
    // It is no URL.
  } catch (const std::invalid_argument&) {
    // It is not absolute.
  }
}

}  // namespace fuzz_http

int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fuzz_http;
  FuzzedDataProvider choices(data, size);
  const auto piece = choices.ConsumeIntegralInRange<std::size_t>(1, 9);
  // These starts take the fuzzer straight to a header, a chunk or a frame.
  std::string bytes = choices.PickValueInArray<const char*>(
      {"", "GET /a/", "POST / HTTP/1.1\r\nHost: a\r\n", "HTTP/1.1 200 OK\r\n",
       "PUT / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n",
       "GET /socket HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: websocket\r\n"
       "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"});
  bytes += choices.ConsumeRemainingBytesAsString();

  const std::string answers = answers_to(bytes, all_at_once);
  require(answers == answers_to(bytes, piece), "the answers do not depend on the pieces");
  if (bytes.find("HEAD") == std::string::npos && bytes.find("Date") == std::string::npos) {
    require(!runtime().block_on(read_replies(answers, all_at_once)).ends_with('!'),
            "the answers are well formed");
  }
  require(runtime().block_on(read_replies(bytes, all_at_once)) ==
              runtime().block_on(read_replies(bytes, piece)),
          "the replies do not depend on the pieces");
  check_url(bytes);
  return 0;
}
