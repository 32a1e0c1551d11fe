// What must carry on when an allocation fails. The fault sweep also accepts a clear error.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <exception>
#include <optional>
#include <stop_token>

#include "fault.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using namespace stress;

namespace {

constexpr int clients = 3;

/// Makes one allocation fail between its first client and its last, and then stops the server.
struct ShortListener {
  Task<int> accept() {
    if (accepted == 0) {
      armed.emplace(allocation_fault, passes, Fault::Span::once);
    } else if (accepted == clients) {
      armed.reset();
      stop.request_stop();
      co_await sleep_for(24h);
    }
    co_return ++accepted;
  }
  void close() {}

  long passes;
  int accepted = 0;
  std::optional<Fault::Armed> armed{};
  std::stop_source stop{};
};

Task<> greet(int /*client*/) { co_await yield(); }

}  // namespace

TEST_CASE("faults: serve goes on accepting after any failed allocation, and reports it") {
  if (!owns_operator_new()) {
    WARN("skipped: ThreadSanitizer's operator new cannot be replaced");
    return;
  }
  const std::size_t limit = GENERATE(1U, 100U);
  long passes = 0;
  do {
    CAPTURE(limit, passes);
    ShortListener listener{passes++};
    int reports = 0;
    const ServeOptions options{.max_connections = limit,
                               .on_error = [&](const std::exception_ptr&) { ++reports; }};
    Runtime runtime({.virtual_time = true});
    const auto server = runtime.spawn(serve(listener, greet, options, listener.stop.get_token()));
    server.wait();
    listener.armed.reset();
    REQUIRE_NOTHROW(server.get());
    CHECK(listener.accepted == clients);
    CHECK(reports == (allocation_fault.struck() ? 1 : 0));
  } while (allocation_fault.struck());
  CHECK(passes > clients);
}
