// A request is a task: timeouts, hang-ups and stops.
#include "fixture.hpp"

using namespace http_test;

namespace {

/// A service whose /slow waits for `work`, which outlives it.
struct SlowService : SlowWork, Service {
  explicit SlowService(std::size_t workers = 2) : Service(workers) {
    routes.any("/slow", [this](Request&) { return run(); });
  }

  Raw begin_slow_request(const std::string& more = {}) {
    Raw raw = connect();
    raw.send(get_request("/slow") + more);
    started.future().get();
    return raw;
  }
};

AsyncGenerator<std::string> after(SlowWork& work) { co_yield (co_await work.run()).body(); }

TEST_CASE_METHOD(SlowService, "request_timeout interrupts the handler, and the answer is 504") {
  start({.request_timeout = std::chrono::milliseconds(GENERATE(20, 150))});
  const Raw raw = begin_slow_request(get_request("/hello"));
  CHECK(status_of(raw.message()) == 504);
  CHECK(interrupted.future().is_done());
  CHECK(status_of(raw.message()) == 200);
  raw.send("POST /echo HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\na");
  CHECK(status_of(raw.message()) == 504);
  raw.send('b' + get_request("/hello"));
  CHECK(status_of(raw.message()) == 200);
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(SlowService, "a hang-up interrupts the handler, even behind unread bytes") {
  start();
  Raw raw = begin_slow_request(GENERATE(""s, std::string(20'000, 'x')));
  if (GENERATE(false, true)) {
    wait_until([&] { return runtime.dump().find("the peer to hang up") != std::string::npos; });
  }
  raw.close();
  interrupted.future().get();
  wait_until([&] { return runtime.metrics().alive == 1; });
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(SlowService, "a hang-up interrupts a generator that waits") {
  routes.get("/events", [&](Request&) { return Response::stream(after(*this)); });
  start({.request_timeout = 1ms});
  Raw raw = connect();
  raw.send(get_request("/events"));
  CHECK(status_of(raw.message()) == 200);
  CHECK_FALSE(interrupted.future().wait_for(150ms));
  raw.close();
  interrupted.future().get();
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(SlowService, "a handler that outlasts the start of the watch still answers") {
  const bool watches = GENERATE(true, false);
  start({.interrupt_on_disconnect = watches});
  const Raw raw = begin_slow_request(get_request("/echo"));
  if (!watches) {
    raw.shutdown_write();
  }
  CHECK_FALSE(interrupted.future().wait_for(200ms));
  released.set_value();
  CHECK(body_of(raw.message()) == "done");
  CHECK(status_of(raw.message()) == 200);
}

TEST_CASE_METHOD(Service, "a client that has shut down its sending side gets a quick answer") {
  routes.get("/quick", [](Request&) -> Task<Response> {
    co_await yield();
    co_return Response::text(filler(10'000'000));
  });
  start();
  const Raw raw = connect();
  raw.send(get_request("/quick"));
  raw.shutdown_write();
  CHECK(body_of(raw.rest()).size() == 10'000'000);
}

TEST_CASE("a timeout, a hang-up or a cancel reaches through a proxy into the upstream handler") {
  const bool encrypted = GENERATE(false, true);
  const std::string cause = GENERATE("timeout", "cancel");
  CAPTURE(encrypted, cause);
  SlowService upstream;
  upstream.start({}, encrypted);
  Service front;
  front.routes.get("/", [&](Request&) -> Task<Response> {
    auto [first, second] = co_await when_all(upstream.client.get(upstream.url + "/hello"),
                                             upstream.client.get(upstream.url + "/slow"));
    co_return std::move(second);
  });
  front.start({.request_timeout = cause == "timeout" ? 1s : 1000s}, encrypted);
  const auto call = front.runtime.spawn(front.client.get(front.url));
  upstream.started.future().get();
  if (cause == "timeout") {
    CHECK(call.get().status() == 504);
  } else {
    CHECK(call.cancel());
  }
  upstream.interrupted.future().get();
  CHECK(front.failures.messages().empty());
}

TEST_CASE_METHOD(SlowService, "a stop closes idle connections, and lets requests finish") {
  start({.grace_period = 1h});
  const Raw idle = connect();
  idle.send(get_request("/hello"));
  CHECK(status_of(idle.message()) == 200);
  {
    const Raw busy = begin_slow_request();
    stop.request_stop();
    CHECK(idle.rest().empty());
    released.set_value();
    CHECK_THAT(busy.rest(), ContainsSubstring("Connection: close") && EndsWith("done"));
  }
  serving.get();
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(SlowService, "the end of the grace period or of the runtime interrupts handlers") {
  start({.grace_period = 10ms});
  const Raw raw = begin_slow_request();
  if (GENERATE(false, true)) {
    wait_until([&] { return runtime.dump().find("the peer to hang up") != std::string::npos; });
  }
  if (GENERATE(false, true)) {
    runtime.shutdown_now();
  } else {
    stop.request_stop();
  }
  serving.stopped().get();
  CHECK(interrupted.future().is_done());
  CHECK(raw.rest().empty());
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Service, "handlers may end just as their watch starts or sees the hang-up") {
  routes.get("/{delay}", [](Request& request) -> Task<Response> {
    co_await sleep_for(99ms + std::stoi(std::string(request.param("delay"))) * 10us);
    co_return Response(204);
  });
  start({.request_timeout = 101ms});
  std::vector<Raw> clients;
  for (int number = 0; number < 300; ++number) {
    clients.push_back(connect());
    clients.back().send(get_request('/' + std::to_string(number)));
    if (number % 2 == 1) {
      clients.back().shutdown_write();
    }
  }
  for (std::size_t number = 0; number < clients.size(); ++number) {
    const int status = status_of(clients[number].message());
    CHECK((status == 204 || status == 504 || (status == 0 && number % 2 == 1)));
  }
  clients.clear();
  wait_until([&] { return runtime.metrics().alive == 1; });
  CHECK(failures.messages().empty());
}

}  // namespace
