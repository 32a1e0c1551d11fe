#include <netdb.h>

#include <algorithm>
#include <atomic>
#include <cofuture/io/resolve.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "io/support/mock_resolver.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"
#include "support/test_executors.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using Catch::Matchers::ContainsSubstring;
using cofuture::resolve;
using cofuture::SocketAddress;
using cofuture::sync_wait;
using support::MockResolver;
using Addresses = std::vector<SocketAddress>;
using namespace std::string_literals;

Addresses refuse(const std::string& /*host*/, std::uint16_t /*port*/) {
  throw std::runtime_error("the mock was asked");
}

TEST_CASE("the system resolves localhost to loopback addresses", "[resolve]") {
  const Addresses addresses = sync_wait(resolve("localhost", 8080));
  CHECK(std::ranges::count(addresses, SocketAddress("127.0.0.1:8080")) == 1);
}

TEST_CASE("an IP address or a malformed name needs no lookup", "[resolve]") {
  const MockResolver mock(refuse);
  CHECK(sync_wait(resolve("127.0.0.2", 1)) == Addresses{"127.0.0.2:1"});
  CHECK(sync_wait(resolve("::1", 2)) == Addresses{"[::1]:2"});
  CHECK(sync_wait(resolve("[::1]", 3)) == Addresses{"[::1]:3"});
  for (const std::string& host : {""s, "localhost:80"s, "http://localhost"s, "a b"s, "a\0b"s}) {
    CAPTURE(host);
    CHECK_THROWS_AS(sync_wait(resolve(host, 80)), std::invalid_argument);
  }
  CHECK_THROWS_WITH(sync_wait(resolve("service.test", 80)), "the mock was asked");
}

TEST_CASE("a name with no address is an error that quotes it", "[resolve]") {
  const MockResolver mock([](const std::string&, std::uint16_t) { return Addresses(); });
  try {
    sync_wait(resolve("nobody.test", 80));
    FAIL("nothing was thrown");
  } catch (const std::system_error& error) {
    CHECK(error.code() == std::error_code(EAI_NONAME, cofuture::resolve_category()));
    CHECK_THAT(error.what(), ContainsSubstring("resolve \"nobody.test\""));
  }
}

TEST_CASE("stuck lookups take eight threads, and those given up never start", "[resolve]") {
  constexpr int threads = 8;
  struct Shared {
    support::Gate gate;
    std::atomic<int> stuck{0};
  };
  const auto shared = std::make_shared<Shared>();
  const support::UnobservedFailures unobserved;
  const MockResolver mock([shared](const std::string& host, std::uint16_t port) {
    if (host == "stuck.test") {
      ++shared->stuck;
      shared->gate.pass();
      return refuse(host, port);
    }
    return Addresses{{"127.0.0.1", port}};
  });
  {
    support::ManualExecutor executor;
    std::vector<cofuture::FutureTask<Addresses>> lookups(100);
    std::ranges::generate(lookups,
                          [&] { return executor.spawn_and_run(resolve("stuck.test", 80)); });
    shared->gate.wait_for_arrivals(threads);
    for (const auto& lookup : lookups) {
      lookup.cancel();
      executor.run_all();
      REQUIRE(lookup.stopped().is_done());
    }
  }
  shared->gate.open();
  CHECK(sync_wait(resolve("fine.test", 80)) == Addresses{"127.0.0.1:80"});
  CHECK(shared->stuck == threads);
  CHECK(unobserved.messages().empty());
}

}  // namespace
