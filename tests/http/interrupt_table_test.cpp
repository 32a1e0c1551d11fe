// The HTTP rows of the interrupt table.
#include "fixture.hpp"
#include "runtime/interrupt/checks.hpp"

using namespace http_test;
using http::WebSocket;
using support::row;
using support::Source;

namespace {

/// A service that lends the Request of /held to the test, until the source is destroyed.
struct Held : Source {
  Held() {
    service.routes.post("/held", [this](Request& request) -> Task<Response> {
      lent.set_value(&request);
      co_await Promise<>(never).future();
      co_return Response();
    });
    service.start({.interrupt_on_disconnect = false, .grace_period = 0s});
    raw.emplace(service.address);
  }

  Request& request() { return *lent.future().get(); }

  Promise<> never;
  Promise<Request*> lent;
  Service service{1};
  std::optional<Raw> raw;
};

/// A body of which `before` has come. complete() sends the last byte.
template <bool Whole>
struct RequestBody final : Held {
  RequestBody() {
    raw->send(Whole ? "POST /held HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na"
                    : "POST /held HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\n");
    request();
  }

  void complete() override { raw->send("b"); }
  void keep(std::string body) { got = std::move(body); }

  bool intact(bool delivered) override {
    return (delivered ? got : service.runtime.block_on(request().read_body())) ==
           (Whole ? "ab" : "b");
  }

  std::string got = "?";
};

/// A server that answers at complete(). After an interrupt, its client must still work.
struct Answering : Source, SlowWork {
  Answering() {
    service.routes.any("/slow", [this](Request&) { return run(); });
    service.routes.websocket("/socket", [](Request&, WebSocket&) -> Task<> { co_return; });
    service.routes.use([this](Request& request, http::Next next) -> Task<Response> {
      co_await released.future();
      co_return co_await next(request);
    });
    service.start({.grace_period = 0s});
  }

  void complete() override { released.set_value(); }

  bool intact(bool /*delivered*/) override {
    return service.runtime.block_on(client.get(url("/slow"))).body() == "done";
  }

  std::string url(const std::string& path) const { return service.url + path; }

  Service service{1};
  http::Client client{{.max_connections_per_origin = 1}};
};

/// A streamed reply, whose body comes at complete().
struct ReplyBody final : Source {
  ReplyBody() {
    server.message();
    server.send("HTTP/1.1 200 OK\r\nContent-Length: 1\r\n\r\n");
    reply.emplace(std::move(opening).get());
  }

  void complete() override { server.send("a"); }
  void keep(std::string body) { got = std::move(body); }

  bool intact(bool delivered) override {
    return (delivered ? got : runtime.block_on(reply->read_body())) == "a";
  }

  Runtime runtime{{.workers = 1}};
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  FutureTask<http::StreamedResponse> opening =
      runtime.spawn(http::Client().stream("http://" + listener.local_address().to_string()));
  Raw server{listener};
  std::optional<http::StreamedResponse> reply;
  std::string got = "?";
};

/// A WebSocket whose server says "a" at complete(), and from then on sends each message back.
struct Open : Source {
  Open() {
    service.routes.websocket("/", [this](Request&, WebSocket& peer) -> Task<> {
      co_await peer.receive();
      co_await released.future();
      co_await peer.send("a");
      while (const auto message = co_await peer.receive()) {
        co_await peer.send(*message);
      }
    });
    service.start({.grace_period = 0s});
    socket.emplace(service.runtime.block_on(service.client.websocket(service.url)));
    service.runtime.block_on(socket->send("first"));
  }

  void complete() override { released.set_value(); }
  std::optional<http::Message> next() { return service.runtime.block_on(socket->receive()); }

  Promise<> released;
  Service service{1};
  std::optional<WebSocket> socket;
};

struct Receiving final : Open {
  void keep(std::optional<http::Message> message) { got = std::move(message); }
  bool intact(bool delivered) override { return (delivered ? got : next()) == "a"; }

  std::optional<http::Message> got;
};

struct Sending final : Open {
  bool intact(bool delivered) override {
    service.runtime.block_on(socket->send("last"));
    return next() == "a" && (!delivered || next() == "b") && next() == "last";
  }
};

struct Closing final : Open {
  bool intact(bool /*delivered*/) override {
    service.runtime.block_on(socket->close());
    return socket->close_code() == 1000;
  }
};

/// A server, which complete() stops.
struct Serving final : Source {
  void complete() override { stop.request_stop(); }
  bool intact(bool /*delivered*/) override { return true; }

  std::stop_source stop;
};

TEST_CASE("Every HTTP call ends once and promptly when interrupted, and loses nothing") {
  support::check_interrupts({
      row<Serving>("http::serve",
                   [](auto& s) {
                     return http::serve(TcpListener::bind("127.0.0.1:0"), {}, {},
                                        s.stop.get_token());
                   }),
      row<RequestBody<true>>("Request::read_body", [](auto& s) { return s.request().read_body(); }),
      row<RequestBody<false>>("Request::read", [](auto& s) { return s.request().read(s.got); }),
      row<Answering>("Client::get", [](auto& s) { return s.client.get(s.url("/slow")); }),
      row<Answering>("Client::post", [](auto& s) { return s.client.post(s.url("/slow"), "a"); }),
      row<Answering>("Client::send, with a generator",
                     [](auto& s) {
                       return s.client.send(
                           ClientRequest("PUT", s.url("/slow")).set_body(pieces_of({"a"})));
                     }),
      row<Answering>("Client::stream", [](auto& s) { return s.client.stream(s.url("/slow")); }),
      row<Answering>("Client::websocket",
                     [](auto& s) { return s.client.websocket(s.url("/socket")); }),
      row<ReplyBody>("StreamedResponse::read", [](auto& s) { return s.reply->read(s.got); }),
      row<ReplyBody>("StreamedResponse::read_body", [](auto& s) { return s.reply->read_body(); }),
      row<Receiving>("WebSocket::receive", [](auto& s) { return s.socket->receive(); }),
      row<Sending>(
          "WebSocket::send", [](auto& s) { return s.socket->send("b"); },
          support::Answer::may_deliver),
      row<Closing>("WebSocket::close", [](auto& s) { return s.socket->close(); }),
  });
}

}  // namespace
