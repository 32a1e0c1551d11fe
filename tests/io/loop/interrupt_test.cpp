// Interrupts of operations that the kernel holds, and what they must not lose.
#include <cofuture/io/tcp.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/timeout.hpp>
#include <optional>

#include "io/support/connections.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::Link;
using support::open_link;
using support::Peer;
using support::read_some;
using support::wait_for_operations;

/// Every kind of operation on it has to wait, until relieve().
struct Scene {
  void relieve() {
    link.peer.send("data");
    link.peer.receive(filler);
    callers.emplace_back(idle.local_address());
  }

  Link link = open_link();
  std::size_t filler = support::fill_send_buffer(link.stream);
  TcpListener idle = TcpListener::bind("127.0.0.1:0");
  TcpListener full = TcpListener::bind("127.0.0.1:0", {.backlog = 0});
  Peer in_backlog{full.local_address()};
  std::vector<Peer> callers;
  char buffer[4] = {};
};

struct Kind {
  const char* name;
  Task<> (*run)(Scene&);
};

const Kind kinds[] = {
    {"read", [](Scene& s) -> Task<> { co_await s.link.stream.read(s.buffer); }},
    {"read_exact", [](Scene& s) -> Task<> { co_await s.link.stream.read_exact(s.buffer); }},
    {"as_result",
     [](Scene& s) -> Task<> { (void)co_await as_result(s.link.stream.read(s.buffer)); }},
    {"write", [](Scene& s) -> Task<> { co_await s.link.stream.write("x"); }},
    {"write_all", [](Scene& s) -> Task<> { co_await s.link.stream.write_all("x"); }},
    {"vectored write", [](Scene& s) -> Task<> { co_await s.link.stream.write_all("x", "y"); }},
    {"accept", [](Scene& s) -> Task<> { co_await s.idle.accept(); }},
    {"connect", [](Scene& s) -> Task<> { co_await TcpStream::connect(s.full.local_address()); }},
};

struct Tally {
  int succeeded = 0;
  int interrupted = 0;
};

Task<> count_outcome(Task<> operation, Tally& tally) {
  try {
    co_await std::move(operation);
    ++tally.succeeded;
  } catch (const InterruptedError&) {
    ++tally.interrupted;
  }
}

void interrupt(const FutureTask<>& task) {
  task.cancel(true);
  task.stopped().get();
}

support::ForeignCoroutine read_as_stranger(TcpStream& stream, int& interrupts) {
  for (int attempt = 0; attempt < 2; ++attempt) {
    try {
      char byte[1];
      co_await stream.read(byte);
    } catch (const InterruptedError&) {
      ++interrupts;
    }
  }
}

}  // namespace

TEST_CASE("an interrupt ends every kind of operation exactly once") {
  const Kind& kind = kinds[GENERATE(range(std::size_t{0}, std::size(kinds)))];
  CAPTURE(kind.name);
  Runtime runtime({.workers = 1});
  Scene scene;
  Tally tally;
  const std::size_t descriptors = support::count_descriptors();

  SECTION("before it starts") {
    scene.relieve();
    Link silent = open_link();
    auto task = runtime.spawn([&]() -> Task<> {
      try {
        co_await read_some(silent.stream, 1);
      } catch (const InterruptedError&) {
        // It stays set.
      }
      co_await count_outcome(kind.run(scene), tally);
    });
    wait_for_operations(runtime, 1);
    interrupt(task);
    CHECK(tally.succeeded == 0);
  }
  SECTION("in the kernel") {
    auto task = runtime.spawn(count_outcome(kind.run(scene), tally));
    wait_for_operations(runtime, 1);
    interrupt(task);
    CHECK(tally.interrupted == 1);
    CHECK(support::count_descriptors() == descriptors);
  }
  SECTION("as it completes") {
    auto task = runtime.spawn(count_outcome(kind.run(scene), tally));
    wait_for_operations(runtime, 1);
    scene.relieve();
    interrupt(task);
    CHECK(tally.succeeded + tally.interrupted == 1);
  }
  SECTION("at shutdown") {
    runtime.spawn(count_outcome(kind.run(scene), tally));
    wait_for_operations(runtime, 1);
    runtime.shutdown_now();
    REQUIRE(runtime.await_termination(60s));
    CHECK(tally.interrupted == 1);
  }
  CHECK(runtime.metrics().workers.at(0).io_in_flight == 0);
}

TEST_CASE("an interrupted read or accept loses no byte and no connection") {
  Runtime runtime({.workers = 1});
  Link link = open_link();
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  for (int round = 0; round < 200; ++round) {
    std::string bytes;
    TcpStream accepted;
    const auto read = [&]() -> Task<> { bytes = co_await read_some(link.stream, 8); };
    const auto accept = [&]() -> Task<> { accepted = co_await listener.accept(); };
    auto reading = runtime.spawn(read);
    auto accepting = runtime.spawn(accept);
    wait_for_operations(runtime, 2);

    if (round % 2 == 0) {
      reading.cancel(true);
      accepting.cancel(true);
    }
    link.peer.send("r");
    reading.cancel(true);
    const Peer peer(listener.local_address());
    interrupt(accepting);
    interrupt(reading);

    // What they did not deliver must still be there.
    if (bytes.empty()) {
      runtime.block_on(read);
    }
    if (!accepted.is_open()) {
      runtime.block_on(accept);
    }
    REQUIRE(bytes == "r");
    peer.send("a");
    REQUIRE(runtime.block_on(read_some(accepted, 8)) == "a");
  }
}

TEST_CASE("an interrupted read_exact gives its bytes back") {
  Runtime runtime({.workers = 1});
  Link link = open_link();
  std::string buffer;
  const auto read_exact = [&](std::size_t count) -> Task<> {
    buffer.assign(count, '\0');
    co_await link.stream.read_exact(buffer);
  };
  for (const char* piece : {"abc", "def"}) {
    link.peer.send(piece);
    auto task = runtime.spawn(read_exact(100));
    for (char byte = 0; ::recv(link.stream.native_handle(), &byte, 1, MSG_PEEK) > 0;) {
      std::this_thread::yield();
    }
    interrupt(task);
  }
  support::check_system_failure([&] { (void)link.stream.release(); },
                                std::errc::device_or_resource_busy, "unread bytes");
  CHECK(runtime.block_on(read_some(link.stream, 2)) == "ab");
  runtime.block_on(read_exact(1));
  CHECK(buffer == "c");
  link.peer.send("ghi");
  runtime.block_on(read_exact(6));
  CHECK(buffer == "defghi");
}

TEST_CASE("a loop of operations that never wait still times out") {
  Runtime runtime({.workers = 1});
  Link link = open_link();
  TcpListener closed;
  const std::function<Task<>()> loops[] = {
      [&]() -> Task<> {
        for (char byte[1];;) {
          link.peer.send("x");
          co_await link.stream.read(byte);
        }
      },
      [&]() -> Task<> {
        for (;;) {
          co_await link.stream.write("");
        }
      },
      [&]() -> Task<> {
        for (;;) {
          (void)co_await as_result(closed.accept());
        }
      },
  };
  for (const auto& loop : loops) {
    CHECK_THROWS_AS(runtime.block_on(timeout(20ms, loop())), TimeoutError);
  }
}

TEST_CASE("a runtime's end interrupts the operations of a coroutine that is not ours") {
  Link link = open_link();
  int interrupts = 0;
  {
    Runtime runtime({.workers = 1});
    runtime.block_on([&]() -> Task<> {
      read_as_stranger(link.stream, interrupts);
      co_return;
    });
    wait_for_operations(runtime, 1);
  }
  CHECK(interrupts == 2);
  link.stream.close();
  CHECK(link.peer.receive(1).empty());
}
