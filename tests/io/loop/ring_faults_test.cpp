// Rings that are small, old, unreliable or refused. On epoll the same work must come out the same.
#include <liburing.h>

#include <cerrno>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/when_any.hpp>

#include "io/src/loop/uring/ring_calls.hpp"
#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;
using detail::RingCalls;
using support::backend_variable;
using support::Link;
using support::Variable;

/// Stands in for the kernel while it lives. Each hook returns an error number, or zero to go on.
class Faults final : public RingCalls {
 public:
  Faults() { replace(this); }
  ~Faults() override { replace(nullptr); }

  int setup(io_uring& ring, const Setup& how) noexcept override {
    if (const int error = on_setup ? on_setup(how) : 0) {
      ++injected;
      return -error;
    }
    const int result = RingCalls::setup(ring, how);
    ++(result < 0 ? real_refusals : rings);
    if (counts_sleep_as_iowait) {
      constexpr unsigned feature_no_iowait = 1U << 17;
      ring.features &= ~feature_no_iowait;
    }
    return result;
  }

  int enter(const Enter& how) noexcept override {
    if (how.sleep && !how.no_iowait && how.deadline - detail::Clock::now() > 100ms) {
      ++long_sleeps_as_iowait;
    }
    if (!flaky) {
      return RingCalls::enter(how);
    }
    // A period that no pattern of calls is likely to share.
    constexpr int script[] = {EAGAIN, 0, EBUSY, EAGAIN, -1, EINTR, 0, ENOMEM, -1, 0, 0};
    const int fault = script[calls_++ % std::size(script)];
    if (fault == 0 || how.to_submit == 0) {
      return RingCalls::enter(how);
    }
    ++injected;
    return fault > 0 ? -fault : RingCalls::enter({.fd = how.fd, .to_submit = how.to_submit / 2});
  }

  std::function<int(const Setup&)> on_setup;
  bool flaky = false;                   // Submissions fail, or are cut short.
  bool counts_sleep_as_iowait = false;  // As before Linux 6.15.
  std::atomic<int> injected = 0;
  std::atomic<int> long_sleeps_as_iowait = 0;
  int rings = 0;
  int real_refusals = 0;

 private:
  std::atomic<std::size_t> calls_ = 0;
};

/// Whether `runtime` is on io_uring. It may be on epoll only if COFUTURE_BACKEND asks for that, or
/// if the system really refuses a ring and COFUTURE_NO_SKIP is not set.
bool is_on_ring(const Runtime& runtime, const Faults& faults) {
  if (runtime.backend() == Backend::io_uring) {
    REQUIRE(faults.rings > 0);
    return true;
  }
  if (Variable::get(backend_variable) != "epoll") {
    INFO(runtime.backend_reason());
    REQUIRE(faults.real_refusals > 0);
    REQUIRE(Variable::get(support::no_skip_variable).value_or("").empty());
  }
  return false;
}

/// Echoes on more connections than a small ring has entries, and then interrupts them all.
void check_echoes(Runtime& runtime) {
  std::vector<support::Peer> peers;
  std::vector<FutureTask<>> servers;
  while (peers.size() < 24) {
    Link link = support::open_link();
    peers.push_back(std::move(link.peer));
    servers.push_back(runtime.spawn(support::echo(std::move(link.stream))));
  }
  for (std::size_t size = 1; size < 10'000; size *= 5) {
    for (std::size_t index = 0; index < peers.size(); ++index) {
      peers[index].send(support::pattern(size + index));
    }
    for (std::size_t index = 0; index < peers.size(); ++index) {
      REQUIRE((peers[index].receive(size + index) == support::pattern(size + index)));
    }
  }
  for (const auto& server : servers) {
    CHECK(server.cancel(true));
  }
  for (const support::Peer& peer : peers) {
    CHECK(peer.receive(1).empty());
  }
}

Task<> append_one(TcpStream& stream, std::string& all) {
  const std::string byte = co_await support::read_some(stream, 1);
  all += byte;
}

}  // namespace

TEST_CASE("every operation completes once on an eight-entry ring whose submissions fail") {
  Faults faults;
  faults.flaky = true;
  Runtime runtime({.workers = 2, .ring_entries = 8});
  check_echoes(runtime);
  if (is_on_ring(runtime, faults)) {
    CHECK(faults.injected > 10);
  }
}

TEST_CASE("a ring makes do with less") {
  Faults faults;
  SECTION("without the newer setup flags") {
    faults.on_setup = [](const RingCalls::Setup& how) { return how.with_flags ? EINVAL : 0; };
  }
  SECTION("with little memory") {
    faults.on_setup = [](const RingCalls::Setup& how) {
      return how.completions > 128 ? ENOMEM : 0;
    };
  }
  const Variable unset(backend_variable, nullptr);
  Runtime runtime({.workers = 2});
  CHECK(faults.injected > 0);
  is_on_ring(runtime, faults);
  check_echoes(runtime);
}

TEST_CASE("an idle worker never sleeps for long in a way that counts as iowait") {
  Faults faults;
  faults.counts_sleep_as_iowait = GENERATE(false, true);
  {
    Runtime runtime({.workers = 2});
    is_on_ring(runtime, faults);
    check_echoes(runtime);
    support::wait_for_operations(runtime, 0);  // Which sleeps on a timer.
  }
  CHECK(faults.long_sleeps_as_iowait == 0);
}

TEST_CASE("thousands of reads time out together on a tiny ring") {
  const std::size_t limit = support::descriptor_limit_in_child();
  if (limit == 0) {
    return;
  }
  Faults faults;  // So that the completion queue overflows as well.
  faults.on_setup = [](const RingCalls::Setup& how) { return how.completions > 128 ? ENOMEM : 0; };
  Runtime runtime({.workers = 1, .ring_entries = 8});
  std::vector<Link> links;
  while (links.size() < std::min<std::size_t>(3000, limit / 2 - 50)) {
    links.push_back(support::open_link());
  }
  std::vector<FutureTask<std::string>> reads;
  reads.reserve(links.size());
  const auto time = std::chrono::steady_clock::now() + 300ms;
  for (Link& link : links) {
    reads.push_back(runtime.spawn(deadline(time, support::read_some(link.stream, 1))));
  }
  for (const auto& read : reads) {
    REQUIRE_THROWS_AS(read.get(), TimeoutError);
  }
  CHECK(runtime.metrics().workers.at(0).io_in_flight == 0);
  if (is_on_ring(runtime, faults)) {
    CHECK(faults.injected > 0);
  }
}

TEST_CASE("a late cancel does not hit the next read at the same address") {
  Faults faults;
  faults.flaky = GENERATE(false, true);  // Which leaves cancels waiting in the queue.
  Runtime runtime({.workers = 1});
  Link link = support::open_link();
  const std::string sent = support::pattern(400);
  std::vector<Promise<>> interrupts(sent.size() / 2);
  std::string received;
  auto reader = runtime.spawn([&]() -> Task<> {
    for (const Promise<>& interrupt : interrupts) {
      const std::size_t goal = received.size() + 2;
      co_await when_any(append_one(link.stream, received), interrupt.future());
      while (received.size() < goal) {
        co_await append_one(link.stream, received);  // A cancel would make this throw.
      }
      co_await link.stream.write_all("+");
    }
  });
  for (std::size_t round = 0; round < interrupts.size(); ++round) {
    link.peer.send(sent.substr(2 * round, round % 3));
    interrupts[round].set_value();
    link.peer.send(sent.substr(2 * round + round % 3, 2 - round % 3));
    REQUIRE(link.peer.receive(1) == "+");
  }
  reader.get();
  CHECK((received == sent));
  if (is_on_ring(runtime, faults)) {
    CHECK((faults.injected > 0) == faults.flaky);
  }
}

TEST_CASE("the runtime falls back to epoll when any ring is refused") {
  const int error = GENERATE(EPERM, ENOSYS, ENOMEM, EINVAL);
  const int granted = GENERATE(0, 1);
  CAPTURE(error, granted);
  const Variable unset(backend_variable, nullptr);
  Faults faults;
  faults.on_setup = [&](const RingCalls::Setup&) { return faults.rings < granted ? 0 : error; };
  const std::size_t descriptors = support::count_descriptors();
  CHECK_THROWS_WITH(Runtime({.workers = 2, .backend = Backend::io_uring}),
                    ContainsSubstring("cannot use io_uring"));
  CHECK(support::count_descriptors() == descriptors);

  faults.rings = 0;
  Runtime runtime({.workers = 2});
  CHECK(runtime.backend() == Backend::epoll);
  if (faults.real_refusals == 0) {
    CHECK_THAT(runtime.backend_reason(), ContainsSubstring(std::system_category().message(error)));
  }
  check_echoes(runtime);
}

TEST_CASE("COFUTURE_BACKEND chooses only when the options do not") {
  Faults faults;
  faults.on_setup = [](const RingCalls::Setup&) { return EPERM; };
  SECTION("epoll") {
    const Variable variable(backend_variable, "epoll");
    CHECK_THAT(Runtime({.workers = 1}).backend_reason(), ContainsSubstring("COFUTURE_BACKEND"));
    CHECK(faults.injected == 0);
    CHECK_THROWS_AS(Runtime({.workers = 1, .backend = Backend::io_uring}), std::system_error);
  }
  SECTION("io_uring") {
    const Variable variable(backend_variable, "io_uring");
    CHECK_THROWS_WITH(Runtime({.workers = 1}), ContainsSubstring("COFUTURE_BACKEND asks for it"));
    CHECK(Runtime({.workers = 1, .backend = Backend::epoll}).backend() == Backend::epoll);
  }
  SECTION("neither") {
    const Variable variable(backend_variable, "kqueue");
    CHECK_THROWS_AS(Runtime({.workers = 1}), std::invalid_argument);
    CHECK_THROWS_WITH(Runtime({.workers = 1}), ContainsSubstring("\"kqueue\""));
  }
}
