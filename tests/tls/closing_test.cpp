// What shutdown() and close_gracefully() report when the peer does not play along.
#include <chrono>
#include <string>

#include "fixture.hpp"
#include "support/catch.hpp"

using namespace tls_test;
using namespace std::chrono_literals;

namespace {

/// The client has written more than the server's kernel takes.
struct UnsentReport : Fixture {
  explicit UnsentReport(bool virtual_time = false) : Fixture(1, virtual_time) {
    runtime.block_on(client.write_all(report));
  }

  std::string report = std::string(beyond_window, 'r');
  std::pair<TcpTls, TcpTls> ends = secure(narrow_sockets());
  TcpTls& client = ends.first;
  TcpTls& server = ends.second;
};

TEST_CASE("shutdown() gives up on a peer that takes nothing, and may be repeated") {
  UnsentReport test(true);
  CHECK(error_of(test.runtime.spawn(test.client.shutdown())) == std::errc::timed_out);
  CHECK((test.runtime.block_on(read_to_end(test.server)) == test.report));
  test.runtime.block_on(test.client.shutdown());
}

TEST_CASE_METHOD(UnsentReport, "An interrupt of shutdown()'s wait loses nothing either way") {
  const auto waiting = runtime.spawn(client.shutdown());
  runtime.block_on(server.write_all("early"));
  wait_until_parked(runtime, waiting);
  CHECK(waiting.cancel(true));
  waiting.stopped().get();
  CHECK((runtime.block_on(read_to_end(server)) == report));
  runtime.block_on(client.shutdown());
  CHECK(runtime.block_on(read_text(client, 5)) == "early");
}

TEST_CASE_METHOD(UnsentReport, "Closing fails if the peer leaves without the data") {
  const bool gracefully = GENERATE(false, true);
  Task<> call = gracefully ? client.close_gracefully(1h) : client.shutdown();
  const auto closing = runtime.spawn(std::move(call));
  wait_until_parked(runtime, closing);
  server.transport().close();
  CHECK(error_of(closing) == std::errc::connection_reset);
  if (!gracefully) {
    CHECK(error_of(runtime.spawn(read_text(client, 1))) == std::errc::connection_reset);
  }
}

TEST_CASE_METHOD(UnsentReport, "Closing the socket ends a shutdown() that waits") {
  const auto waiting = runtime.spawn(client.shutdown());
  wait_until_parked(runtime, waiting);
  client.transport().close();
  CHECK(error_of(waiting));
}

TEST_CASE_METHOD(UnsentReport, "A graceful close that runs out of time says so, and closes") {
  SECTION("the peer reads nothing") {}
  SECTION("the peer has ended its side, but reads nothing") { runtime.block_on(server.shutdown()); }
  SECTION("the peer reads, but never ends") { runtime.block_on(read_text(server, report.size())); }
  CHECK_THROWS_AS(runtime.block_on(client.close_gracefully(5ms)), TimeoutError);
  CHECK(!client.transport().is_open());
}

TEST_CASE_METHOD(UnsentReport, "A graceful close is refused while another task reads") {
  const auto reading = runtime.spawn(read_text(client, 2));
  wait_until_parked(runtime, reading);
  CHECK(error_of(runtime.spawn(client.close_gracefully(1h))) == std::errc::device_or_resource_busy);
  runtime.block_on(server.write_all("ok"));
  CHECK(reading.get() == "ok");
}

TEST_CASE_METHOD(Fixture, "A graceful close tells a client that its certificate was refused") {
  server_options.client_ca_file = authority.ca_file();
  Handshakes both = shake_hands();
  Tls client = std::move(both.client).get();
  CHECK(error_of(both.server) == TlsErrc::untrusted);
  CHECK(error_of(runtime.spawn(client.close_gracefully(1h))));
}

TEST_CASE_METHOD(Fixture, "A graceful close succeeds on every kind of stream") {
  const auto check = [&](auto ends) {
    runtime.block_on(ends.first.write_all("unread"));
    const auto first = runtime.spawn(ends.first.close_gracefully(1h));
    CHECK_NOTHROW(runtime.block_on(ends.second.close_gracefully(1h)));
    CHECK_NOTHROW(first.get());
  };
  auto [near, far] = sockets();
  check(secure(std::pair(ValvedStream(std::move(near)), ValvedStream(std::move(far)))));
  check(secure(sockets()));
  check(secure(UnixStream::pair()));
  check(secure(secure(sockets())));
}

TEST_CASE_METHOD(Fixture, "A graceful close succeeds if the peer has read all and gone already") {
  const auto check = [&](auto ends) {
    runtime.block_on(ends.first.write_all("all"));
    CHECK(runtime.block_on(read_text(ends.second, 3)) == "all");
    ends.second.transport().close();
    CHECK_NOTHROW(runtime.block_on(ends.first.close_gracefully(1h)));
  };
  check(secure(sockets()));
  check(secure(UnixStream::pair()));
}

}  // namespace
