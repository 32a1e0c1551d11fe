#include <algorithm>
#include <array>
#include <cofuture/task.hpp>
#include <map>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <vector>

#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"
#include "support/tracked.hpp"

namespace {

using namespace cofuture;
using detail::as_task;
using support::ManualExecutor;
using Box = std::unique_ptr<int>;

TEST_CASE("Channel: it keeps order up to its capacity, and drains after close") {
  Channel<int> channel(3);
  CHECK(channel.capacity() == 3);
  CHECK(!channel.try_receive());
  for (int item = 0; item < 10; ++item) {
    CHECK(sync_wait(channel.send(item)));
    if (item >= 2) {
      CHECK(!channel.try_send(-1));
      CHECK(channel.try_receive() == item - 2);
    }
  }
  CHECK(!channel.is_closed());
  channel.close();
  channel.close();
  CHECK(channel.is_closed());
  CHECK(!sync_wait(channel.send(-1)));
  CHECK(channel.size() == 2);
  CHECK(sync_wait(channel.receive()) == 8);
  CHECK(sync_wait(channel.receive()) == 9);
  CHECK(!sync_wait(channel.receive()));
}

TEST_CASE("Channel: a negative capacity is refused") {
  CHECK_THROWS_AS(Channel<int>(static_cast<std::size_t>(-1)), std::invalid_argument);
}

TEST_CASE("Channel: waiting senders go in order, and close refuses the rest") {
  const int capacity = GENERATE(0, 1, 2);
  Channel<int> channel(static_cast<std::size_t>(capacity));
  ManualExecutor executor;
  std::vector<FutureTask<bool>> sends;
  for (const int item : {0, 1, 2, 3, 4, 5}) {
    sends.push_back(executor.spawn_and_run(as_task(channel.send(item))));
    CHECK(sends.back().is_done() == (item < capacity));
  }
  CHECK(channel.try_receive() == 0);
  CHECK(!channel.try_send(-1));
  CHECK(sync_wait(channel.receive()) == 1);
  channel.close();
  executor.run_all();
  for (int item = 2; item < 6; ++item) {
    const bool accepted = item < 2 + capacity;
    CHECK(sends[static_cast<std::size_t>(item)].get() == accepted);
    CHECK(channel.try_receive() == (accepted ? std::optional(item) : std::nullopt));
  }
}

TEST_CASE("Channel: an item goes straight to the oldest receiver") {
  Channel<int> channel(GENERATE(0U, 4U));
  ManualExecutor executor;
  executor.spawn_and_run(as_task(channel.receive())).cancel();
  const auto first = executor.spawn_and_run(as_task(channel.receive()));
  const auto second = executor.spawn_and_run(as_task(channel.receive()));
  const auto third = executor.spawn_and_run(as_task(channel.receive()));
  CHECK(channel.try_send(1));
  CHECK(sync_wait(channel.send(2)));
  CHECK(!channel.try_receive());
  channel.close();
  CHECK(!first.is_done());
  executor.run_all();
  CHECK(first.get() == 1);
  CHECK(second.get() == 2);
  CHECK(!third.get());
}

TEST_CASE("Channel: try_send and send_from move only an item that is taken") {
  Channel<Box> channel(1);
  ManualExecutor executor;
  Box item = std::make_unique<int>(1);
  CHECK(sync_wait(channel.send_from(item)));
  CHECK(!item);

  item = std::make_unique<int>(2);
  CHECK(!channel.try_send(std::move(item)));
  // NOLINTNEXTLINE(bugprone-use-after-move): that it was not moved is the point.
  executor.spawn_and_run(as_task(channel.send_from(item))).cancel();
  const auto refused = executor.spawn_and_run(as_task(channel.send_from(item)));
  channel.close();
  executor.run_all();
  CHECK(!refused.get());
  REQUIRE(item);
  CHECK(*item == 2);
  CHECK(**channel.try_receive() == 1);
  CHECK(!channel.try_receive());
}

TEST_CASE("Channel: send owns its item, and whatever is left is destroyed") {
  support::Census census;
  {
    Channel<support::Tracked> channel(2);
    auto later = channel.send(support::Tracked(census, 1));
    CHECK(sync_wait(later));
    CHECK(sync_wait(channel.send(support::Tracked(census, 2))));
    CHECK(sync_wait(channel.receive())->value() == 1);
  }
  CHECK(census.alive() == 0);
  CHECK(census.copies == 0);
}

/// Its move throws when `*failing` is its value.
struct Fragile {
  Fragile(int number, const int& failing_number) : value(number), failing(&failing_number) {}
  // NOLINTNEXTLINE(performance-noexcept-move-constructor): it is there to throw.
  Fragile(Fragile&& other) : value(other.value), failing(other.failing) {
    if (value == *failing) {
      throw std::range_error("move");
    }
  }

  int value;
  const int* failing;
};

Task<int> receive_value(Channel<Fragile>& channel, bool by_select) {
  if (by_select) {
    const auto item = co_await select(channel);
    co_return std::get<0>(*item).value;
  }
  const auto item = co_await channel.receive();
  co_return item->value;
}

TEST_CASE("Channel: a move that throws fails one call, and nothing else") {
  const std::size_t capacity = GENERATE(0U, 1U);
  const bool by_select = GENERATE(false, true);
  int failing = 1;
  Channel<Fragile> channel(capacity);
  Fragile zero(0, failing);
  Fragile one(1, failing);
  Fragile two(2, failing);
  ManualExecutor executor;

  SECTION("on the way to a receiver, which waits on") {
    const auto receiver = executor.spawn_and_run(receive_value(channel, by_select));
    CHECK_THROWS_AS(sync_wait(channel.send_from(one)), std::range_error);
    CHECK(sync_wait(channel.send_from(two)));
    executor.run_all();
    CHECK(receiver.get() == 2);
  }
  SECTION("from a waiting sender, whose turn goes to the next") {
    const auto before = executor.spawn_and_run(as_task(channel.send_from(zero)));
    const auto broken = executor.spawn_and_run(as_task(channel.send_from(one)));
    const auto after = executor.spawn_and_run(as_task(channel.send_from(two)));
    CHECK(sync_wait(receive_value(channel, by_select)) == 0);
    CHECK(sync_wait(receive_value(channel, by_select)) == 2);
    executor.run_all();
    CHECK_THROWS_AS(broken.get(), std::range_error);
    CHECK((before.get() && after.get()));
  }
  SECTION("into the buffer, or out of it, where the item stays") {
    Channel<Fragile> buffered(1);
    CHECK_THROWS_AS(sync_wait(buffered.send_from(one)), std::range_error);
    CHECK(sync_wait(buffered.send_from(two)));
    failing = 2;
    CHECK_THROWS_AS(sync_wait(receive_value(buffered, by_select)), std::range_error);
    failing = 1;
    CHECK(sync_wait(receive_value(buffered, by_select)) == 2);
  }
}

Task<> produce(Channel<int>& channel, int first, int count) {
  for (int item = first; item < first + count; ++item) {
    co_await channel.send(item);
  }
}

Task<> consume_into(Channel<int>& channel, std::vector<int>& items) {
  for (;;) {
    const std::optional<int> item = co_await channel.receive();
    if (!item) {
      co_return;
    }
    items.push_back(*item);
  }
}

support::ForeignCoroutine consume_foreign(Channel<int>& channel, std::vector<int>& items) {
  for (auto item = co_await channel.receive(); item;) {
    items.push_back(*item);
    item = co_await channel.receive();
  }
}

TEST_CASE("Channel: among tasks, a thread and a foreign coroutine, each item arrives once") {
  constexpr int each = 3000;
  Channel<int> channel(GENERATE(0U, 1U, 16U));
  std::array<std::vector<int>, 3> received;
  {
    support::ThreadExecutor executor(2);
    const std::array consumers{executor.spawn(consume_into(channel, received[0])),
                               executor.spawn(consume_into(channel, received[1]))};
    consume_foreign(channel, received[2]);
    const std::array producers{executor.spawn(produce(channel, 0, each)),
                               executor.spawn(produce(channel, each, each))};
    sync_wait(produce(channel, 2 * each, each));
    std::ranges::for_each(producers, [](const auto& task) { task.get(); });
    channel.close();
    std::ranges::for_each(consumers, [](const auto& task) { task.get(); });
  }
  std::vector<int> all;
  for (std::vector<int>& items : received) {
    std::map<int, std::vector<int>> by_sender;
    for (const int item : items) {
      by_sender[item / each].push_back(item);
    }
    items.clear();
    for (const auto& [sender, sent] : by_sender) {
      items.insert(items.end(), sent.begin(), sent.end());
    }
    CHECK(std::ranges::is_sorted(items));  // Each producer's items kept their order.
    all.insert(all.end(), items.begin(), items.end());
  }
  std::ranges::sort(all);
  std::vector<int> expected(std::size_t{3} * each);
  std::iota(expected.begin(), expected.end(), 0);
  CHECK(all == expected);
}

TEST_CASE("Channel: an interrupt that races with the other side loses no item") {
  ManualExecutor executor;
  for (std::size_t round = 0; round < 500; ++round) {
    Channel<int> channel(round % 2);
    std::vector<int> items;
    const auto receiver = executor.spawn_and_run(consume_into(channel, items));
    bool sent = false;
    support::race([&] { sent = channel.try_send(1); }, [&] { receiver.cancel(); });
    executor.run_all();
    REQUIRE(items.size() + channel.size() == (sent ? 1 : 0));

    Channel<Box> boxes(0);
    Box item = std::make_unique<int>(1);
    std::optional<Box> taken;
    const auto sender = executor.spawn_and_run(as_task(boxes.send_from(item)));
    support::race([&] { taken = boxes.try_receive(); }, [&] { sender.cancel(); });
    executor.run_all();
    REQUIRE((item != nullptr) != (taken && *taken));
  }
}

TEST_CASE("Channel: a named receive can be awaited again after an interrupt") {
  Channel<int> channel(1);
  auto receive = channel.receive();
  std::stop_source stop;
  stop.request_stop();
  CHECK_THROWS_AS(sync_wait(receive, stop.get_token()), InterruptedError);
  CHECK(channel.try_send(1));
  CHECK(sync_wait(receive) == 1);
  channel.close();
  CHECK(!sync_wait(receive));
}

}  // namespace
