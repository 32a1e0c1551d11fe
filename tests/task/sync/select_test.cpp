#include <array>
#include <chrono>
#include <cofuture/task.hpp>
#include <memory>
#include <numeric>
#include <vector>

#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using detail::as_task;
using support::ManualExecutor;

TEST_CASE("select: the index names the channel, and the others keep their items") {
  Channel<int> numbers(1);
  Channel<std::unique_ptr<int>> boxes(1);
  ManualExecutor executor;
  const auto waiting = executor.spawn_and_run(as_task(select(numbers, boxes)));
  CHECK(boxes.try_send(std::make_unique<int>(1)));
  CHECK(numbers.try_send(2));
  executor.run_all();
  CHECK(*std::get<1>(*waiting.get()) == 1);
  CHECK(std::get<0>(*sync_wait(select(numbers, boxes))) == 2);
}

TEST_CASE("select: closed channels are passed over, until all are closed and drained") {
  Channel<int> first(1);
  Channel<int> second(1);
  ManualExecutor executor;
  const auto waiting = executor.spawn_and_run(as_task(select(first, second)));
  first.close();
  CHECK(executor.run_all() == 0);

  SECTION("an item comes") {
    CHECK((second.try_send(1) && second.try_send(2)));
    second.close();
    executor.run_all();
    CHECK(std::get<1>(*waiting.get()) == 1);
    CHECK(std::get<1>(*sync_wait(select(first, second))) == 2);
  }
  SECTION("none does") {
    second.close();
    executor.run_all();
    CHECK(!waiting.get());
  }
  CHECK(!sync_wait(select(first, second)));
}

TEST_CASE("select: it meets a rendezvous from either side, even one that it names twice") {
  Channel<int> channel(0);
  ManualExecutor executor;
  const auto waiting = executor.spawn_and_run(as_task(select(channel, channel)));
  CHECK(channel.try_send(1));
  CHECK(!channel.try_send(2));
  const auto sender = executor.spawn_and_run(as_task(channel.send(3)));
  CHECK(waiting.get());
  CHECK(sync_wait(select(channel, channel)));
  executor.run_all();
  CHECK(sender.get());
}

struct Five {
  explicit Five(std::size_t capacity)
      : channels{Channel<int>(capacity), Channel<int>(capacity), Channel<int>(capacity),
                 Channel<int>(capacity), Channel<int>(capacity)} {}

  auto select_one() {
    return select(channels[0], channels[1], channels[2], channels[3], channels[4]);
  }

  void note(const std::variant<int, int, int, int, int>& item) {
    received.at(item.index()).push_back(std::visit([](int value) { return value; }, item));
  }

  std::array<Channel<int>, 5> channels;
  std::array<std::vector<int>, 5> received;
};

TEST_CASE("select: ready channels win equally often, wherever the empty ones stand") {
  constexpr int draws = 2000;
  Five five(draws);
  for (int item = 0; item < draws; ++item) {
    REQUIRE((five.channels[0].try_send(item) && five.channels[1].try_send(item)));
  }
  for (int draw = 0; draw < draws; ++draw) {
    five.note(*sync_wait(five.select_one()));
  }
  CHECK(five.received[0].size() > 800);  // Nine standard deviations.
  CHECK(five.received[1].size() > 800);
}

constexpr int each = 1000;

Task<> produce(Channel<int>& channel) {
  for (int item = 0; item < each; ++item) {
    co_await channel.send(item);
  }
}

Task<> drain_against_timer(Five& five, int total) {
  for (int round = 0; total > 0; ++round) {
    try {
      const auto item = co_await timeout(round % 20 * 1us, five.select_one());
      five.note(*item);
      --total;
    } catch (const TimeoutError&) {  // Tries again.
    }
  }
}

support::ForeignCoroutine drain_foreign(Five& five, int total, Event& done) {
  for (; total > 0; --total) {
    const auto item = co_await five.select_one();
    five.note(*item);
  }
  done.set();
}

TEST_CASE("select: every item arrives once and in order, while one channel stays empty") {
  const std::size_t fed = GENERATE(1U, 2U, 4U);
  Five five(GENERATE(0U, 8U));
  const int total = static_cast<int>(fed) * each;
  Event done;
  {
    support::ThreadExecutor executor(2);
    for (std::size_t i = 0; i < fed; ++i) {
      executor.spawn(produce(five.channels.at(i)));
    }
    SECTION("against a short timer") { executor.spawn(drain_against_timer(five, total)).get(); }
    SECTION("from a foreign coroutine") {
      drain_foreign(five, total, done);
      sync_wait(done.wait());
    }
  }
  std::vector<int> expected(each);
  std::iota(expected.begin(), expected.end(), 0);
  for (std::size_t i = 0; i < fed; ++i) {
    CHECK(five.received.at(i) == expected);
  }
}

TEST_CASE("select: of two senders that race, it takes from one") {
  ManualExecutor executor;
  for (int round = 0; round < 500; ++round) {
    Channel<int> left(0);
    Channel<int> right(0);
    const auto waiting = executor.spawn_and_run(as_task(select(left, right)));
    bool left_sent = false;
    bool right_sent = false;
    support::race([&] { left_sent = left.try_send(1); }, [&] { right_sent = right.try_send(2); });
    executor.run_all();
    REQUIRE(left_sent != right_sent);
    REQUIRE(waiting.get()->index() == (left_sent ? 0 : 1));
  }
}

}  // namespace
