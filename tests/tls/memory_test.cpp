#include <string>
#include <vector>

#include "fixture.hpp"
#include "support/catch.hpp"
#include "support/heap.hpp"

using namespace tls_test;

namespace {

using UnixTls = TlsStream<UnixStream>;

Task<> carry(UnixTls& from, UnixTls& to, const std::string& data) {
  co_await when_all(from.write_all(data), read_text(to, data.size()));
}

TEST_CASE_METHOD(Fixture, "An idle stream holds at most 24 KiB, whatever it has carried") {
  constexpr std::size_t count = 40;
  const bool keep_client = GENERATE(false, true);
  const std::string state = GENERATE("at rest", "parked in a read", "shut down");
  const std::string data(GENERATE(1U, 200'000U), 'x');
  CAPTURE(keep_client, state, data.size());

  // Each side keeps what it knows of the other's certificates, so both show a long chain.
  const Authority upper(authority, 1);
  Authority lower(upper, 1);
  TlsIdentity identity = lower.issue("service", "DNS:service.test");
  identity.certificate_file =
      lower.save("chain.pem", contents_of(identity.certificate_file) +
                                  contents_of(lower.ca_file()) + contents_of(upper.ca_file()));
  const TlsClient client({.ca_file = authority.ca_file(), .identity = identity});
  const TlsServer server({.identity = identity, .client_ca_file = authority.ca_file()});

  std::vector<UnixTls> kept;
  std::vector<UnixStream> far_sockets;
  std::vector<FutureTask<std::string>> reads;
  kept.reserve(count + 1);
  std::size_t before = 0;
  for (std::size_t i = 0; i <= count; ++i) {
    before =
        i == 1 ? support::malloc_bytes() : before;  // The first connection fills OpenSSL's caches.
    auto pair = UnixStream::pair();
    auto connecting = runtime.spawn(client.connect(std::move(pair.first), "service.test"));
    UnixTls far = runtime.block_on(server.accept(std::move(pair.second)));
    UnixTls& near = kept.emplace_back(std::move(connecting).get());
    if (!keep_client) {
      std::swap(near, far);
    }
    runtime.block_on(carry(near, far, data));
    runtime.block_on(carry(far, near, data));
    if (state == "shut down") {
      runtime.block_on(near.shutdown());
    } else if (state == "parked in a read") {
      reads.push_back(runtime.spawn(read_text(near, 1)));
      wait_until_parked(runtime, reads.back(), reads.size());
    }
    far_sockets.push_back(std::move(far.transport()));
  }
  const std::size_t each = (support::malloc_bytes() - before) / count;
  CHECK(each > 2048);  // The measurement works.
  // The frames of a parked read are on another heap, and take the rest.
  CHECK(each <= std::size_t{23} * 1024);
  far_sockets.clear();
  for (const auto& read : reads) {
    CHECK(error_of(read) == TlsErrc::truncated);
  }
}

}  // namespace
