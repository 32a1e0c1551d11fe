#include <sys/syscall.h>

#include <algorithm>
#include <array>
#include <future>
#include <set>
#include <thread>
#include <vector>

#include "sim/common.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using namespace sim_test;

Task<> wait_for_ever() {
  const Promise<> never;
  co_await never.future();
}

Task<int> pick_a_channel() {
  Channel<int> one(1);
  Channel<int> other(1);
  co_await one.send(1);
  co_await other.send(2);
  const auto picked = co_await select(one, other);
  co_return static_cast<int>(picked ? picked->index() : 2);
}

Task<> do_a_bit_of_everything() {
  co_await when_all(ask("db"), ask("db"), submit([] { return sim::random(); }));
  const int picked = co_await pick_a_channel();
  co_await sleep_for(1ms * picked);
  static_cast<void>(co_await as_result(timeout(3ms, ask("db"))));
}

std::uint64_t hash_of(std::uint64_t seed, bool trace = false) {
  World world({.seed = seed, .trace = trace});
  world.host("db", echo_on_port_7);
  const auto done = world.client("app", do_a_bit_of_everything);
  world.at(1ms, [&] { world.partition("app", "db"); });
  world.at(1s, [&] { world.heal("app", "db"); });
  world.run();
  done.get();
  return world.trace_hash();
}

TEST_CASE("a seed gives the same run in every process and build, and another seed does not") {
  std::set<std::uint64_t> hashes;
  std::uint64_t sum = 0;
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    const std::uint64_t hash = hash_of(seed);
    CHECK(hash == hash_of(seed, true));
    hashes.insert(hash);
    sum += hash;
  }
  CHECK(hashes.size() == 50);
  // CI has this from GCC and from Clang. It changes with any change to the order of the library's
  // own steps.
  CHECK(sum == 0x8467f8e7667c557bU);
}

TEST_CASE("a world opens no real socket, and starts no thread") {
  bool is_real_refused = false;
  std::uint64_t hash = 0;
  std::thread([&] {
    const auto calls = {long{SYS_socket},        long{SYS_socketpair}, long{SYS_eventfd2},
                        long{SYS_clone},         long{SYS_clone3},     long{SYS_epoll_create1},
                        long{SYS_io_uring_setup}};
    if (support::refuse_calls(calls, EPERM)) {
      is_real_refused = ::socket(AF_INET, SOCK_STREAM, 0) < 0;
      hash = hash_of(1);
    }
  }).join();
  CHECK(is_real_refused);
  CHECK(hash == hash_of(1));
}

TEST_CASE("time is virtual and exact, and coroutines and callables run in the seed's order") {
  std::set<std::string> orders;
  sim::explore(100, [&](World& world) {
    std::string order;
    const auto elapsed = world.client("app", [&]() -> Task<std::chrono::nanoseconds> {
      const auto start = now();
      const auto add = [&](char letter) -> Task<> {
        order += letter;
        co_return;
      };
      co_await when_all(spawn(add('a')), submit([&] { order += 'b'; }), spawn(add('c')));
      co_await sleep_for(24h * 365);
      co_return now() - start;
    });
    world.run();
    CHECK(elapsed.get() == 24h * 365);
    orders.insert(order);
  });
  CHECK(orders.size() == 6);
}

TEST_CASE("a partition holds TCP back until it heals, or until the sender gives up") {
  const auto length = GENERATE(10s, 1000s);
  const bool is_connected = GENERATE(false, true);
  World world;
  world.host("db", echo_on_port_7);
  const auto start = now();
  const auto answer = world.client("app", [&]() -> Task<std::string> {
    TcpStream stream = co_await TcpStream::connect("db", 7);
    co_await sleep_for(2s);
    co_return co_await exchange(stream, "late");
  });
  world.at(is_connected ? 1s : 0s, [&] { world.partition("db", "app"); });
  world.at(length, [&] { world.heal("app", "db"); });
  world.run();
  if (length == 10s) {
    CHECK(answer.get() == "late");
    CHECK(now() - start > length);
  } else {
    CHECK_THROWS_WITH(answer.get(), ContainsSubstring("timed out"));
    CHECK((now() - start) / 1s == (is_connected ? 926 : 127));
  }
}

TEST_CASE(
    "a crash interrupts a host's tasks and resets its connections, and a restart begins anew") {
  sim::explore(50, [](World& world) {
    int starts = 0;
    std::error_code while_dying;
    world.host("db", [&]() -> Task<> {
      ++starts;
      co_await spawn(echo_on_port_7());
    });
    world.host("other", [&]() -> Task<> {
      try {
        co_await wait_for_ever();
      } catch (const InterruptedError&) {
        // Clean-up follows.
      }
      const auto late = co_await shield(as_result(ask("db")));
      while_dying = late.error();
    });
    world.client("app", [&]() -> Task<> {
      TcpStream stream = co_await TcpStream::connect("db", 7);
      co_await exchange(stream, "first");
      world.crash("db");
      world.crash("other");
      std::array<char, 1> byte{};
      const auto cut = co_await as_result(stream.read(byte));
      CHECK(cut.error() == std::errc::connection_reset);
      CHECK(while_dying == std::errc::network_down);
      const auto refused = co_await as_result(ask("db"));
      CHECK(refused.error() == std::errc::connection_refused);
      world.restart("db");
      co_await ask("db");
    });
    world.run();
    CHECK(starts == 2);
  });
}

TEST_CASE("datagrams between hosts are lost and overtake each other") {
  std::vector<int> got;
  World world({.datagram_loss = 0.25});
  world.host("sink", [&]() -> Task<> {
    UdpSocket socket = UdpSocket::bind("[::]:9");
    for (std::array<unsigned char, 1> byte{};;) {
      co_await socket.receive(byte);
      got.push_back(byte[0]);
    }
  });
  world.client("source", []() -> Task<> {
    UdpSocket socket = UdpSocket::bind("0.0.0.0:0");
    const std::vector<SocketAddress> sink = co_await resolve("sink", 9);
    for (std::array<unsigned char, 1> byte{}; byte[0] < 200; ++byte[0]) {
      co_await socket.send_to(byte, sink.front());
    }
    co_await sleep_for(1s);
  });
  world.run();
  CHECK((got.size() > 120 && got.size() < 180));
  CHECK_FALSE(std::ranges::is_sorted(got));
}

TEST_CASE("hosts go on between runs, but start afresh in explore()") {
  int starts = 0;
  const auto run_twice = [&](World& world) {
    world.host("db", [&] { return ++starts, echo_on_port_7(); });
    for (int count = 0; count < 2; ++count) {
      const auto answer = world.client("app", ask, "db");
      world.run();
      CHECK_FALSE(answer.get().empty());
    }
  };
  sim::explore(1, run_twice);
  CHECK(std::exchange(starts, 0) == 2);
  World world;
  run_twice(world);
  CHECK(starts == 1);
}

std::string outcome_of(std::function<Task<>()> task, const sim::WorldOptions& options = {}) {
  const auto scenario = [&](World& world) {
    world.host("db", echo_on_port_7);
    world.client("app", task);
    world.run();
  };
  return message_of([&] { sim::explore(1, scenario, options); });
}

TEST_CASE("a world that cannot end fails, with its seed, its tasks and on request its events") {
  const auto stuck = []() -> Task<> {
    co_await ask("db");
    co_await wait_for_ever();
  };
  CHECK_THAT(outcome_of(stuck, {.seed = 5}), ContainsSubstring("seed 5 failed: every task waits") &&
                                                 ContainsSubstring("wait_for_ever") &&
                                                 ContainsSubstring("COFUTURE_SEED=5"));
  const support::Variable trace("COFUTURE_TRACE", "1");
  CHECK_THAT(outcome_of(stuck), ContainsSubstring("db:7 gets a request to connect from app:32768"));
  const auto endless = []() -> Task<> {
    for (;;) {
      co_await yield();
    }
  };
  CHECK_THAT(outcome_of(endless, {.max_steps = 300}), ContainsSubstring("after 300 steps"));
}

TEST_CASE("no failure of a host, an action or a client is lost") {
  const auto fails = []() -> Task<> {
    co_await sleep_for(1s);
    throw std::out_of_range("broken");
  };
  CHECK_THAT(outcome_of(fails), ContainsSubstring("broken") && ContainsSubstring("\"app\""));
  CHECK_THAT(
      message_of([&] { sim::explore(1, [&](World& world) { world.client("app", fails); }); }),
      ContainsSubstring("call run()"));
  World world;
  if (GENERATE(false, true)) {
    world.host("db", fails);
  } else {
    world.at(1s, [] { throw std::out_of_range("broken"); });
  }
  const auto client = world.client("app", sleep_for(1h));
  CHECK_THROWS_WITH(world.run(), ContainsSubstring("broken"));
  CHECK(client.is_done());
}

TEST_CASE("what cannot be simulated is a clear error") {
  const auto read_a_file = []() -> Task<> { co_await files::read("/proc/self/stat"); };
  CHECK_THAT(outcome_of(read_a_file), ContainsSubstring("allow_real_files"));
  CHECK(outcome_of(read_a_file, {.allow_real_files = true}).empty());
  CHECK_THAT(outcome_of([]() -> Task<> { co_await ask("example.org"); }),
             ContainsSubstring("resolve \"example.org\""));
  CHECK_THAT(outcome_of([]() -> Task<> { co_await submit([] { this_task::sleep_for(1h); }); }),
             ContainsSubstring("a blocking wait"));
  CHECK_THAT(outcome_of([]() -> Task<> {
               Promise<> promise;
               const auto waiter = spawn(promise.future());
               co_await sleep_for(1s);
               std::thread([&] { promise.set_value(); }).join();
               co_await waiter;
             }),
             ContainsSubstring("a real thread woke"));

  const support::UnobservedFailures refused_send;
  UdpSocket real = UdpSocket::bind("127.0.0.1:0");
  CHECK_THAT(outcome_of([&]() -> Task<> { co_await real.send_to("x", real.local_address()); }),
             ContainsSubstring("is not simulated"));
  CHECK_THROWS_AS(sim::random(), std::logic_error);
  CHECK_THROWS_AS(World({.datagram_loss = 2}), std::invalid_argument);
  {
    const support::Variable seed("COFUTURE_SEED", "7x");
    CHECK_THROWS_AS(sim::explore(1, [](World&) {}), std::invalid_argument);
  }

  World world;
  world.host("db", echo_on_port_7);
  CHECK_THROWS_WITH(Process::start(Command("true")), ContainsSubstring("a child process"));
  CHECK_THROWS_WITH(UnixStream::pair(), ContainsSubstring("a Unix socket"));
  CHECK_THROWS_WITH(TcpListener::bind(":80"), ContainsSubstring("only the task of a host"));
  CHECK_THROWS_AS(World(), std::logic_error);
  CHECK_THROWS_AS(world.crash("nobody"), std::invalid_argument);
  CHECK_THROWS_AS(world.host("db", echo_on_port_7), std::invalid_argument);
  CHECK_THROWS_AS(world.host("10.0.0.1", echo_on_port_7), std::invalid_argument);
  CHECK_THROWS_AS(world.client("app", ask, "db").get(), std::logic_error);
  CHECK_THROWS_WITH(std::async(std::launch::async, [&] { world.run(); }).get(),
                    ContainsSubstring("another thread"));
}

Task<> swallow_interrupts() {
  for (;;) {
    try {
      co_await sleep_for(1ms);
    } catch (const InterruptedError&) {
      // This is the mistake.
    }
  }
}

TEST_CASE("tasks that ignore the end of their world are reported, and may still be woken") {
  support::UnobservedFailures failures;
  Promise<> late;
  {
    World world({.max_steps = 100});
    Task<> stubborn = GENERATE(false, true) ? shield(late.future()) : swallow_interrupts();
    world.client("app", std::move(stubborn));
    CHECK_THROWS_AS(world.run(), sim::Failure);
  }
  late.set_value();
  CHECK(failures.messages().size() == 1);
}

TEST_CASE("interrupt_everywhere reaches each wait once, whether or not it suspends") {
  Mutex free;
  int passed = 0;
  std::vector<int> ends;
  const auto task = [&]() -> Task<> {
    passed = 0;
    static_cast<void>(co_await free.lock());
    ++passed;
    co_await sleep_for(1s);
    ++passed;
    static_cast<void>(co_await free.lock());
    ++passed;
    static_cast<void>(co_await free.lock());
    ++passed;
    co_await sleep_for(1s);
    ++passed;
  };
  CHECK(sim::interrupt_everywhere(task, [&] { ends.push_back(passed); }) == 6);
  CHECK(ends == std::vector{5, 0, 1, 2, 3, 4});
}

TEST_CASE("a long stream does not break up into ever smaller reads") {
  std::size_t reads = 0;
  World world;
  world.host("source", []() -> Task<> {
    TcpListener listener = TcpListener::bind(":7");
    TcpStream stream = co_await listener.accept();
    const std::string bytes(4 << 20, 'x');
    co_await stream.write_all(bytes);
  });
  const auto done = world.client("sink", [&]() -> Task<> {
    TcpStream stream = co_await TcpStream::connect("source", 7);
    std::string piece(1 << 16, '?');
    for (std::size_t count = 1; count > 0; ++reads) {
      count = co_await stream.read(piece);
    }
  });
  world.run();
  done.get();
  CHECK(reads < 2000);
}

TEST_CASE("a host starts again only after its clean-up, whose failure is reported") {
  const support::UnobservedFailures failures;
  std::string events;
  World world;
  world.host("db", [&]() -> Task<> {
    events += "start ";
    try {
      co_await sleep_for(1s);
      co_return;
    } catch (const InterruptedError&) {
      events += "crash ";
    }
    co_await shield(sleep_for(1s));
    events += "end ";
    throw std::out_of_range("in the clean-up");
  });
  world.at(1ms, [&] { world.restart("db"); });
  const auto slept = world.client("app", sleep_for(1h));
  world.client("app", slept.then(world.executor("app"), [&] { events += "then"; }));
  world.run();
  CHECK(events == "start crash end start then");
  CHECK(failures.messages() == std::vector{"in the clean-up"s});
}

TEST_CASE("a failure while explore() stops the hosts fails the seed") {
  const auto scenario = [](World& world) {
    world.host("db", []() -> Task<> {
      co_await when_any(sleep_for(1h), shield([]() -> Task<> {
                          co_await sleep_for(1s);
                          static_cast<void>(co_await as_result(wait_readable(0)));
                        }()));
    });
    world.client("app", sleep_for(1ms));
    world.run();
  };
  CHECK_THAT(message_of([&] { sim::explore(1, scenario); }), ContainsSubstring("descriptor 0"));
}

}  // namespace
