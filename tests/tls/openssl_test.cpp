// Against OpenSSL's own client and server, with their default settings.
#include <netinet/in.h>
#include <netinet/tcp.h>

#include <chrono>
#include <string>

#include "fixture.hpp"
#include "openssl_peer.hpp"
#include "support/catch.hpp"

using namespace tls_test;
using namespace std::chrono_literals;

namespace {

/// Our end and OpenSSL's, in either role and on either version. Ours is slow to get rid of data.
struct MixedEnds : Fixture {
  TcpTls shake_hands_with_peer() {
    auto own = we_serve
                   ? runtime.spawn(TlsServer(server_options).accept(std::move(pair.first)))
                   : runtime.spawn(
                         TlsClient(client_options).connect(std::move(pair.first), "service.test"));
    REQUIRE((we_serve ? peer.connect() : peer.accept()));
    return std::move(own).get();
  }

  MixedEnds(bool serve, int version)
      : we_serve(serve), peer(std::move(pair.second), version, server_options.identity) {}

  bool we_serve;
  std::pair<TcpStream, TcpStream> pair = narrow_sockets();
  OpenSslPeer peer;
  TcpTls stream = shake_hands_with_peer();
};

MixedEnds each_role_and_version() {
  const bool we_serve = GENERATE(false, true);
  const int version = GENERATE(TLS1_2_VERSION, TLS1_3_VERSION);
  return {we_serve, version};
}

Task<> shut_down_and_destroy(TcpTls stream) { co_await stream.shutdown(); }

Task<> send_and_destroy(TcpTls stream, std::string report) {
  co_await stream.write_all(report);
  co_await stream.shutdown();
}

int tcp_option(const TcpStream& socket, int option) {
  int value = -1;
  socklen_t size = sizeof value;
  ::getsockopt(socket.native_handle(), IPPROTO_TCP, option, &value, &size);
  return value;
}

TEST_CASE("A report of any size reaches OpenSSL although the sender reads nothing") {
  MixedEnds ends = each_role_and_version();
  const std::string report(GENERATE(0U, 1U, 3'000'000U), 'r');
  const auto sending = ends.runtime.spawn(send_and_destroy(std::move(ends.stream), report));
  CHECK(ends.peer.read(report.size()).size() == report.size());
  CHECK(ends.peer.ends_cleanly());
  sending.get();  // The peer has not closed.
}

TEST_CASE("A slow reader loses nothing by what it sends after our shutdown() has begun") {
  MixedEnds ends = each_role_and_version();
  const std::string report(beyond_window, 'r');
  ends.runtime.block_on(ends.stream.write_all(report));
  const auto sending = ends.runtime.spawn(shut_down_and_destroy(std::move(ends.stream)));
  wait_until_parked(ends.runtime, sending);
  if (SSL_new_session_ticket(ends.peer.get()) == 1) {  // Only a TLS 1.3 server has late tickets.
    REQUIRE(SSL_do_handshake(ends.peer.get()) == 1);
  } else {
    ends.peer.write("a greeting");
  }
  CHECK(ends.peer.read(report.size()).size() == report.size());
  CHECK(ends.peer.ends_cleanly());
  sending.get();
}

TEST_CASE("OpenSSL's reply to a half-closed stream arrives whole, however early it starts") {
  MixedEnds ends = each_role_and_version();
  const std::string request(beyond_window, 'q');
  const std::string reply(GENERATE(10U, 12'000'000U), 'a');
  const bool concurrent = GENERATE(false, true);
  ends.runtime.block_on(ends.stream.write_all(request));
  const auto answer = ends.runtime.spawn([&]() -> Task<std::string> {
    if (concurrent) {
      auto both = co_await when_all(read_to_end(ends.stream), ends.stream.shutdown());
      co_return std::move(std::get<0>(both));
    }
    co_await ends.stream.shutdown();
    co_return co_await read_to_end(ends.stream);
  });
  ends.peer.write(reply);
  CHECK(ends.peer.read(request.size()).size() == request.size());
  CHECK(ends.peer.ends_cleanly());
  ends.peer.shutdown();
  CHECK((answer.get() == reply));
}

TEST_CASE("A graceful close ends with OpenSSL's closing message, or with its close") {
  MixedEnds ends = each_role_and_version();
  const std::string report(beyond_window, 'r');
  ends.runtime.block_on(ends.stream.write_all(report));
  const auto closing = ends.runtime.spawn(ends.stream.close_gracefully(1h));
  ends.peer.write("never read");
  CHECK(ends.peer.read(report.size()).size() == report.size());
  CHECK(ends.peer.ends_cleanly());
  if (GENERATE(false, true)) {
    ends.peer.shutdown();
  } else {
    ends.peer.close();
  }
  closing.get();
  CHECK(!ends.stream.transport().is_open());
}

TEST_CASE("Neither side's first data waits for a delayed acknowledgement") {
  MixedEnds ends = each_role_and_version();
  CHECK(tcp_option(ends.stream.transport(), TCP_NODELAY) == 1);
  const int off = 0;  // As the kernel sets it after a quick exchange of messages.
  ::setsockopt(ends.stream.transport().native_handle(), IPPROTO_TCP, TCP_QUICKACK, &off,
               sizeof off);
  const auto reading = ends.runtime.spawn(read_text(ends.stream, 4));
  wait_until_parked(ends.runtime, reading);
  CHECK(tcp_option(ends.stream.transport(), TCP_QUICKACK) == 1);
  ends.peer.write("ping");
  CHECK(reading.get() == "ping");
}

Task<std::string> greet_by_subject(TlsServer server, TcpStream socket) {
  auto stream = co_await server.accept(std::move(socket));
  co_await stream.write_all("x");
  co_return stream.peer_subject();
}

TEST_CASE_METHOD(Fixture, "A ticket is good only until a certificate of the client's expires") {
  constexpr double ten_minutes = 1.0 / 144;  // In days. A ticket lasts two hours.
  const int version = GENERATE(TLS1_2_VERSION, TLS1_3_VERSION);
  const std::string first_to_expire = GENERATE("leaf", "intermediate", "anchor");
  CAPTURE(version, first_to_expire);
  const auto days = [&](const char* which) { return first_to_expire == which ? ten_minutes : 1; };
  const Authority anchor(authority, days("anchor"));
  Authority intermediate(anchor, days("intermediate"));
  TlsIdentity identity = intermediate.issue("billing", "DNS:billing.test", days("leaf"));
  identity.certificate_file = intermediate.save(
      "chain.pem", contents_of(identity.certificate_file) + contents_of(intermediate.ca_file()));
  server_options.client_ca_file = anchor.ca_file();
  const TlsServer server(server_options);

  Session session;
  bool resumed = false;
  const auto visit = [&] {
    auto [near, far] = sockets();
    auto serving = runtime.spawn(greet_by_subject(server, std::move(far)));
    OpenSslPeer client(std::move(near), version, identity);
    if (client.connect(session) && client.read(1) == "x") {
      session = client.session();
      client.shutdown();
    }
    resumed = SSL_session_reused(client.get()) == 1;
    return serving;
  };
  for (const bool has_ticket : {false, true, true}) {  // A renewed ticket keeps the date too.
    CHECK(visit().get() == "CN=billing");
    CHECK(resumed == has_ticket);
  }
  const LaterTime later(20L * 60);
  const auto refused = visit();
  CHECK(error_of(refused) == TlsErrc::untrusted);
  CHECK_THROWS_WITH(refused.get(), Catch::Matchers::ContainsSubstring("expired"));
}

}  // namespace
