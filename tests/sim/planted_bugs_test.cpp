// Bugs that real runs seldom show. Each scenario has its bug unless `is_mended`.
#include <array>
#include <set>

#include "sim/common.hpp"

namespace {

using namespace sim_test;

Task<> think() { co_await sleep_for(1ms * (sim::random() % 20)); }

void short_read(World& world, bool is_mended) {
  world.host("db", echo_on_port_7);
  world.client("app", [is_mended]() -> Task<> {
    TcpStream stream = co_await TcpStream::connect("db", 7);
    co_await stream.write_all("balance");
    std::string reply(7, '?');
    if (is_mended) {
      co_await stream.read_exact(reply);
    } else {
      co_await stream.read(reply);
    }
    expect(reply == "balance", "the reply is cut short");
  });
  world.run();
}

void lost_update(World& world, bool is_mended) {
  int total = 0;
  std::array<Mutex, 2> mutexes;
  for (const std::size_t index : {0U, 1U}) {
    world.client("app", [&, index]() -> Task<> {
      co_await think();
      const auto guard = co_await mutexes.at(is_mended ? 0 : index).lock();
      const int before = total;
      co_await yield();
      total = before + 1;
    });
  }
  world.run();
  expect(total == 2, "an update is lost");
}

void careless_retry(World& world, bool is_mended) {
  int payments = 0;
  std::set<char> seen;
  world.host("bank", [&]() -> Task<> {
    UdpSocket socket = UdpSocket::bind("0.0.0.0:9");
    for (std::array<char, 1> id{};;) {
      const Datagram request = co_await socket.receive(id);
      payments += seen.insert(id[0]).second || !is_mended ? 1 : 0;
      co_await socket.send_to(id, request.from);
    }
  });
  world.client("app", []() -> Task<> {
    UdpSocket socket = UdpSocket::bind("0.0.0.0:0");
    const std::vector<SocketAddress> bank = co_await resolve("bank", 9);
    std::array<char, 1> id{'1'};
    for (bool is_confirmed = false; !is_confirmed;) {
      co_await socket.send_to(id, bank.front());
      const auto reply = co_await as_result(timeout(1s, socket.receive(id)));
      is_confirmed = reply.has_value();
    }
  });
  world.run();
  expect(payments == 1, "a payment is made twice");
}

void lock_order(World& world, bool is_mended) {
  Mutex stock;
  Mutex prices;
  const auto update = [](Mutex& first, Mutex& second) -> Task<> {
    co_await think();
    const auto outer = co_await first.lock();
    co_await yield();
    const auto inner = co_await second.lock();
  };
  world.client("a", update(stock, prices));
  world.client("b", is_mended ? update(stock, prices) : update(prices, stock));
  world.run();
}

Task<> transfer(int& from, int& to, bool is_mended) {
  Task<> steps = [](int& source, int& target) -> Task<> {
    source -= 10;
    co_await sleep_for(1ms);
    target += 10;
  }(from, to);
  Task<> chosen = is_mended ? shield(std::move(steps)) : std::move(steps);
  co_await chosen;
}

void torn_state(World& world, bool is_mended) {
  int from = 100;
  int to = 0;
  const auto pay = [&]() -> Task<> {
    co_await think();
    co_await transfer(from, to, is_mended);
  };
  world.client("app", as_result(timeout(10500us, pay())));
  world.run();
  expect(from + to == 100, "money is lost");
}

TEST_CASE("a planted bug is found and replays from its seed, and its mended twin passes") {
  using Scenario = void (*)(World&, bool);
  const auto row = GENERATE(table<Scenario, std::string>({{short_read, "cut short"},
                                                          {lost_update, "update is lost"},
                                                          {careless_retry, "made twice"},
                                                          {lock_order, "waits for a mutex"},
                                                          {torn_state, "money is lost"}}));
  CAPTURE(std::get<1>(row));
  std::size_t runs = 0;
  const auto explore = [&](bool is_mended) {
    runs = 0;
    return failure_of([&] {
      sim::explore(1000, [&](World& world) { ++runs, std::get<0>(row)(world, is_mended); });
    });
  };
  CHECK_FALSE(explore(true));
  const sim::Failure found = explore(false).value_or(sim::Failure(0, ""));
  REQUIRE_THAT(found.what(), ContainsSubstring(std::get<1>(row)));
  CHECK(runs == found.seed() + 1);

  const support::Variable seed("COFUTURE_SEED", std::to_string(found.seed()).c_str());
  CHECK(explore(false).value_or(sim::Failure(0, "")).what() == std::string(found.what()));
  CHECK(runs == 1);
}

TEST_CASE("interrupt_everywhere finds the wait at which state is torn") {
  const bool is_mended = GENERATE(false, true);
  int from = 100;
  int to = 0;
  const std::string message = message_of([&] {
    sim::interrupt_everywhere([&] { return transfer(from, to, is_mended); },
                              [&] { expect(from + to == 100, "money is lost"); });
  });
  CHECK(message.empty() == is_mended);
  CHECK((is_mended || message.starts_with("with an interrupt at wait 1 of 1 (a timer in ")));
}

}  // namespace
