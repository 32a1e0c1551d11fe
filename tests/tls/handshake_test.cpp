#include <stdexcept>
#include <string>
#include <vector>

#include "fixture.hpp"
#include "support/catch.hpp"

using namespace tls_test;

namespace {

using Catch::Matchers::ContainsSubstring;

Task<std::size_t> count_until_closed(TcpStream& socket) {
  BufferedReader reader(socket);
  const std::string rest = co_await reader.read_to_end(1 << 16);
  co_return rest.size();
}

TEST_CASE_METHOD(Fixture, "A client accepts a certificate for its host, which it sends as SNI") {
  const auto [host, sent] = GENERATE(table<std::string, std::string>({
      {"service.test", "service.test"},
      {"service.test.", "service.test"},
      {"one.pool.test", "one.pool.test"},
      {"SERVICE.test", "SERVICE.test"},
      {"127.0.0.1", ""},
  }));
  const Ends ends = shake_hands(host).ends();
  CHECK(ends.server.server_name() == sent);
  CHECK(ends.client.peer_subject() == "CN=service");
  CHECK(ends.server.peer_subject().empty());
  CHECK(ends.client.version() == "TLSv1.3");
  CHECK(ends.client.alpn().empty());
}

TEST_CASE_METHOD(Fixture, "An IPv6 host may have brackets and a zone") {
  server_options.identity = authority.issue("service", "IP:fe80::1,DNS:service.test");
  for (const char* host : {"fe80::1", "[fe80::1]", "FE80:0::1%eth0", "[fe80::1%25eth0]"}) {
    CHECK(shake_hands(host).ends().server.server_name().empty());
  }
  for (const char* host : {"[fe80::2]", "[service.test]", "service.test%1", "[fe80::1"}) {
    const Handshakes both = shake_hands(host);
    CHECK(error_of(both.client) == TlsErrc::wrong_host);
    CHECK(error_of(both.server) == TlsErrc::refused);
  }
}

TEST_CASE_METHOD(Fixture, "The error for a mistyped host names the mistake") {
  const auto [host, cause] = GENERATE(table<std::string, std::string>({
      {"service.test:443", "without a port"},
      {"https://service.test", "not a URL"},
      {"service.test\n", "control character"},
      {"b\xc3\xbc"
       "cher.test",
       "punycode"},
      {"servise.test", "is for DNS:service.test, DNS:*.pool.test, IP:127.0.0.1"},
  }));
  const auto connect = [&](const std::string& typed) {
    const Handshakes both = shake_hands(typed);
    CHECK(error_of(both.server) == TlsErrc::refused);
    both.client.get();
  };
  CHECK_THROWS_WITH(connect(host), ContainsSubstring(cause));
}

TEST_CASE_METHOD(Fixture, "Each side sees the alternative names of the other") {
  using Names = std::vector<std::string>;
  CHECK(shake_hands().ends().server.peer_alternative_names().empty());
  server_options.client_ca_file = authority.ca_file();
  client_options.identity = authority.issue(
      "billing", "URI:spiffe://a.test/billing,IP:::1,RID:1.2.3,DNS:a\x01.test,email:b@a.test");
  const Ends ends = shake_hands().ends();
  CHECK(ends.client.peer_alternative_names() ==
        Names{"DNS:service.test", "DNS:*.pool.test", "IP:127.0.0.1"});
  CHECK(ends.server.peer_alternative_names() ==
        Names{"URI:spiffe://a.test/billing", "IP:::1", "email:b@a.test"});
}

TEST_CASE_METHOD(Fixture, "A client refuses a valid certificate for another host") {
  const std::string host = GENERATE("other.test", "a.b.pool.test", "service", "127.0.0.2", "::1");
  const Handshakes both = shake_hands(host);
  CHECK(error_of(both.client) == TlsErrc::wrong_host);
  CHECK_THROWS_WITH(both.client.get(), ContainsSubstring("'" + host + "'"));
  CHECK(error_of(both.server) == TlsErrc::refused);
}

TEST_CASE_METHOD(Fixture, "A client refuses a certificate that it cannot trust") {
  std::string reason = "issuer";
  Authority stranger;
  SECTION("from another CA") { server_options.identity = stranger.issue("x", "DNS:service.test"); }
  SECTION("from none of the system's CAs, which are the default") {
    client_options = {};
    reason = "the system's CAs";
  }
  SECTION("out of date") {
    server_options.identity = authority.issue("service", "DNS:service.test", -1);
    reason = "expired";
  }
  const Handshakes both = shake_hands();
  CHECK(error_of(both.client) == TlsErrc::untrusted);
  CHECK_THROWS_WITH(both.client.get(), ContainsSubstring(reason));
  CHECK(error_of(both.server) == TlsErrc::refused);
}

TEST_CASE_METHOD(Fixture, "Verification can be turned off, by name") {
  client_options = {.insecure_skip_verification = true};
  CHECK(shake_hands("other.test").ends().client.peer_subject() == "CN=service");
}

TEST_CASE_METHOD(Fixture, "A host that would weaken the check is an invalid argument") {
  const std::string host = GENERATE(std::string(), std::string(".test"), std::string("a b"),
                                    std::string("service.test\0x", 14), std::string(300, 'a'));
  CHECK_THROWS_AS(shake_hands(host), std::invalid_argument);
}

TEST_CASE_METHOD(Fixture, "A server picks its identity by SNI") {
  server_options.other_identities = {authority.issue("a", "DNS:a.test"),
                                     authority.issue("b", "DNS:*.b.test")};
  const auto [host, subject] = GENERATE(table<std::string, std::string>(
      {{"a.test", "CN=a"}, {"www.b.test", "CN=b"}, {"service.test", "CN=service"}}));
  CHECK(shake_hands(host).ends().client.peer_subject() == subject);
}

TEST_CASE_METHOD(Fixture, "ALPN follows the server's order") {
  server_options.alpn = {"h2", "http/1.1"};
  SECTION("with protocols in common") {
    client_options.alpn = {"smtp", "http/1.1", "h2"};
    const Ends ends = shake_hands().ends();
    CHECK(ends.client.alpn() == "h2");
    CHECK(ends.server.alpn() == "h2");
  }
  SECTION("with no offer") { CHECK(shake_hands().ends().server.alpn().empty()); }
  SECTION("with none in common") {
    client_options.alpn = {"smtp"};
    const Handshakes both = shake_hands();
    CHECK(error_of(both.client) == TlsErrc::refused);
    CHECK(error_of(both.server) == TlsErrc::protocol);
  }
}

TEST_CASE_METHOD(Fixture, "A server can require a client certificate, under each of its names") {
  Authority clients;
  server_options.client_ca_file = clients.ca_file();
  server_options.other_identities = {authority.issue("a", "DNS:a.test")};
  const std::string host = GENERATE("service.test", "a.test");

  SECTION("one from its CA") {
    client_options.identity = clients.issue("billing", "DNS:billing.test");
    CHECK(shake_hands(host).ends().server.peer_subject() == "CN=billing");
  }
  SECTION("none, or one from another CA") {
    if (GENERATE(false, true)) {
      client_options.identity = authority.issue("billing", "DNS:billing.test");
    }
    Handshakes both = shake_hands(host);
    CHECK(error_of(both.server) == TlsErrc::untrusted);
    // In TLS 1.3 the client has finished by then, and learns of it from its first read.
    Tls client = std::move(both.client).get();
    CHECK(error_of(runtime.spawn(read_text(client, 1))) == TlsErrc::refused);
  }
}

TEST_CASE_METHOD(Fixture, "A file that cannot be used is named in the error") {
  TlsIdentity& identity = server_options.identity;
  std::string path;
  SECTION("a missing certificate") { path = identity.certificate_file += ".missing"; }
  SECTION("a key as the certificate") { path = identity.certificate_file = identity.key_file; }
  SECTION("another's key") { path = identity.key_file = authority.issue("x", "DNS:x").key_file; }
  SECTION("a key as the CA") { path = server_options.client_ca_file = identity.key_file; }
  SECTION("an encrypted key") {
    identity = authority.issue("x", "DNS:x", 1, "secret");
    path = identity.key_file;
  }
  try {
    const TlsServer server(server_options);
    FAIL("it was accepted");
  } catch (const std::system_error& error) {
    CHECK(error.code() == TlsErrc::bad_credentials);
    CHECK_THAT(error.what(), ContainsSubstring(path));
  }
}

TEST_CASE("Options that make no sense are invalid arguments") {
  const TlsServerOptions no_identity;
  CHECK_THROWS_AS(TlsServer(no_identity), std::invalid_argument);
  const TlsClientOptions empty_protocol{.alpn = {""}};
  CHECK_THROWS_AS(TlsClient(empty_protocol), std::invalid_argument);
}

TEST_CASE_METHOD(Fixture,
                 "A handshake with a peer that speaks no TLS ends, and closes the socket") {
  auto [near, far] = sockets();
  const auto server = runtime.spawn(TlsServer(server_options).accept(ValvedStream(std::move(far))));
  SECTION("plain text") {
    runtime.block_on(write_all(near, "GET / HTTP/1.1\r\n\r\n"));
    CHECK(error_of(server) == TlsErrc::protocol);
  }
  SECTION("an early end") {
    near.shutdown_write();
    CHECK(error_of(server) == TlsErrc::truncated);
  }
  SECTION("silence, until an interrupt") { CHECK(server.cancel(true)); }
  CHECK(runtime.block_on(count_until_closed(near)) < 16);  // At most an alert.
}

}  // namespace
