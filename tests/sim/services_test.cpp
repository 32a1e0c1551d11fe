// The library's own servers and clients, in worlds. COFUTURE_SIM_SEEDS sets the number of seeds.
#include <cofuture/http.hpp>
#include <cofuture/tls.hpp>
#include <stop_token>

#include "sim/common.hpp"
#include "support/throw_count.hpp"
#include "support/unobserved_failures.hpp"
#include "tls/authority.hpp"

namespace {

using namespace sim_test;

AsyncGenerator<std::string> three_pieces() {
  for (int count = 0; count < 3; ++count) {
    co_yield "piece";
    co_await sleep_for(1ms);
  }
}

/// A server with HTTP on port 80, HTTPS on 443 and an echo on 7, and the calls of a client.
struct Services {
  Services() {
    routes.post("/echo", [](http::Request& request) -> Task<http::Response> {
      co_return http::Response::text(co_await request.read_body());
    });
    routes.get("/pieces",
               [](http::Request&) { return http::Response::stream(three_pieces(), "text/plain"); });
    routes.websocket("/talk", [](http::Request&, http::WebSocket& socket) -> Task<> {
      while (auto message = co_await socket.receive()) {
        co_await socket.send(std::move(*message));
      }
    });
  }

  Task<> serve_all(std::stop_token stop) const {
    const http::ServerOptions options;
    co_await when_all(http::serve(TcpListener::bind(":80"), routes, options, stop),
                      http::serve(TcpListener::bind(":443"), server, routes, options, stop),
                      echo_on_port_7());
  }

  http::Client new_client() const { return is_encrypted ? http::Client(tls) : http::Client(); }

  Task<> use(http::Client client, std::size_t size) const {
    const std::string base = (is_encrypted ? "s://" : "://") + host;
    std::string body(size, '?');
    for (std::size_t index = 0; index < size; index += 7) {
      body[index] = static_cast<char>('a' + index % 23);
    }
    const http::Response echoed = co_await client.post("http" + base + "/echo", body);
    expect(echoed.status() == 200 && echoed.body() == body, "the echo differs");
    const http::Response pieces = co_await client.get("http" + base + "/pieces");
    expect(pieces.body() == "piecepiecepiece", "the stream differs");
    http::WebSocket socket = co_await client.websocket("ws" + base + "/talk");
    co_await socket.send(body);
    if (const auto message = co_await socket.receive()) {
      expect(message->data() == body, "the message differs");
    } else {
      throw std::system_error(http::Errc::closed);
    }
    co_await socket.close();
    co_await ask(host);
  }

  bool is_encrypted = false;
  std::string host = "web";
  support::UnobservedFailures failures;
  tls_test::Authority authority;
  const std::string trusted = tls_test::contents_of(authority.ca_file());
  const TlsServer server{{.identity = authority.issue("web", "DNS:web,DNS:client")}};
  const TlsClient tls{{.ca_data = trusted}};
  http::Router routes;
};

enum class Fault : std::uint8_t { none, partition, crash, stop, cancel, crash_of_client };

TEST_CASE_METHOD(Services, "HTTP, WebSocket, TLS and serve give whole answers or a clear error") {
  is_encrypted = GENERATE(false, true);
  const std::size_t seeds = std::stoul(
      support::Variable::get("COFUTURE_SIM_SEEDS").value_or(is_encrypted ? "48" : "300"));
  std::size_t cut_short = 0;
  sim::explore(seeds, [&](World& world) {
    const auto fault = static_cast<Fault>(world.seed() % 6);
    const std::stop_source stop;
    world.host("web", [&] { return serve_all(stop.get_token()); });
    const http::Client client = new_client();
    const auto first = world.client("app", use(client, world.seed() % 25 == 0 ? 150'000 : 300));
    const auto second = world.client("app", use(client, sim::random() % 2000));
    world.at(1us * (sim::random() % 40'000), [&] {
      if (fault == Fault::partition) {
        world.partition("app", "web");
      } else if (fault == Fault::crash || fault == Fault::crash_of_client) {
        world.restart(fault == Fault::crash ? "web" : "app");
      } else if (fault == Fault::stop) {
        stop.request_stop();
      } else if (fault == Fault::cancel) {
        first.cancel();
      }
    });
    world.at(2s, [&] { world.heal("app", "web"); });
    world.run();
    for (const FutureTask<>& each : {first, second}) {
      try {
        each.get();
      } catch (const std::system_error&) {
        ++cut_short;
        // A WebSocket shields its writes to TLS, so they see their own host's crash as a reset.
        const bool saw_own_crash = fault == Fault::crash_of_client && is_encrypted;
        if (fault != Fault::crash && fault != Fault::stop && !saw_own_crash) {
          throw;
        }
      } catch (const CancelledError&) {
        expect(fault == Fault::crash_of_client || each == first, "a bystander was cancelled");
      } catch (const InterruptedError&) {
        expect(fault == Fault::crash_of_client, "a bystander was interrupted");
      }
    }
  });
  CHECK(cut_short > 0);
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Services, "HTTP's own coroutines pass an interrupt on with no throw") {
  is_encrypted = GENERATE(false, true);
  const std::string base = (is_encrypted ? "s://" : "://") + host;
  routes.use([](http::Request& request, http::Next next) { return next(request); });
  routes.post("/slow", [](http::Request& request) -> Task<http::Response> {
    co_await pass_through(request.read_body());
    co_await pass_through(sleep_for(1h));
    co_return http::Response(200);
  });
  const auto talk = [&](http::Client client) -> Task<> {
    http::WebSocket socket = co_await pass_through(client.websocket("ws" + base + "/talk"));
    co_await pass_through(socket.receive());
  };
  World world;
  world.host("web", [&] { return serve_all({}); });
  const auto throws = world.client("app", [&]() -> Task<int> {
    const http::Client client = new_client();
    const std::string url = "http" + base + "/slow";
    const support::ThrowCount count;
    // The client's timeout closes the connection, and that interrupts the handler.
    const auto reply = co_await as_result(timeout(1s, client.post(url, "body")));
    expect(reply.error() == std::errc::timed_out, "the request did not time out");
    co_await sleep_for(1s);
    const auto heard = co_await as_result(timeout(1s, talk(client)));
    expect(heard.error() == std::errc::timed_out, "the receive did not time out");
    co_return count.get();
  });
  world.run();
  CHECK(throws.get() == 0);
}

TEST_CASE_METHOD(Services, "a world with TLS repeats from its seed") {
  is_encrypted = true;
  const auto hash_of = [&](std::uint64_t seed) {
    World world({.seed = seed});
    world.host("web", [&] { return serve_all({}); });
    const auto done = world.client("app", use(new_client(), 10));
    world.run();
    done.get();
    return world.trace_hash();
  };
  for (std::uint64_t seed = 0; seed < 10; ++seed) {
    CHECK(hash_of(seed) == hash_of(seed));
  }
}

TEST_CASE_METHOD(Services, "TLS in the first world of a process", "[.][first-world]") {
  const auto hello_of_a_world = [&] {
    World world({.seed = 1});
    const auto hello = world.client("web", []() -> Task<std::string> {
      TcpListener listener = TcpListener::bind(":443");
      TcpStream peer = co_await listener.accept();
      std::string bytes(128, '?');
      co_await peer.read_exact(bytes);
      co_return bytes;
    });
    const TlsClient own({.ca_data = trusted});
    world.client("app", [&]() -> Task<> {
      co_await sleep_for(1ms);
      TcpStream socket = co_await TcpStream::connect("web", 443);
      static_cast<void>(co_await as_result(own.connect(std::move(socket), "web")));
    });
    world.run();
    return hello.get();
  };
  const std::string first = hello_of_a_world();
  CHECK(first == hello_of_a_world());
}

TEST_CASE("a process's first world draws the same random bytes for TLS as its later ones") {
  CHECK(support::passes_in_child("[first-world]", [] { return true; }));
}

TEST_CASE_METHOD(Services, "a client that is interrupted anywhere can be used again") {
  is_encrypted = GENERATE(false, true);
  bool is_usable = false;
  const auto task = [&](World& world) {
    is_usable = false;
    world.host("web", [&] { return serve_all({}); });
    return [](const Services& services, bool& verdict) -> Task<> {
      const http::Client client = services.new_client();
      const FutureTask<> cut = spawn(services.use(client, 100));
      try {
        co_await as_child(cut);
      } catch (const InterruptedError&) {
        // The same client goes on below.
      }
      co_await shield(services.use(client, 100));
      verdict = true;
    }(*this, is_usable);
  };
  CHECK(sim::interrupt_everywhere(task, [&] { expect(is_usable, "it has not ended"); }) > 40);
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Services, "servers that are interrupted anywhere end, and so do their clients") {
  is_encrypted = GENERATE(false, true);
  const auto task = [&](World& world) -> Task<> {
    const auto visit = world.client("app", as_result(use(new_client(), 100)));
    world.at(10s, [] { expect(false, "somebody was left waiting"); });
    co_await when_any(serve_all({}), visit.stopped());
  };
  host = "client";
  CHECK(sim::interrupt_everywhere(task, [] {}) > 40);
  CHECK(failures.messages().empty());
}

}  // namespace
