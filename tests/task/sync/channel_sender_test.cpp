// Unbounded channels, and Channel::Sender.
#include <cofuture/task.hpp>
#include <deque>
#include <memory>
#include <thread>

#include "support/catch.hpp"
#include "support/heap.hpp"
#include "support/last_words.hpp"

namespace {

using namespace cofuture;

TEST_CASE("an unbounded channel keeps its order as it grows, and gives the memory back") {
  Channel<std::unique_ptr<int>> numbers(unbounded);
  CHECK(numbers.capacity() == SIZE_MAX);
  const double heap = support::heap_bytes();
  int sent = 0;
  int received = 0;
  bool in_order = true;
  while (sent < 100'000) {  // The front moves too, so the ring wraps before it grows.
    in_order &= numbers.try_send(std::make_unique<int>(sent++));
    in_order &= sent % 3 != 0 || **numbers.try_receive() == received++;
  }
  CHECK(sync_wait(numbers.send(std::make_unique<int>(sent++))));
  while (const auto number = numbers.try_receive()) {
    in_order &= **number == received++;
  }
  CHECK(in_order);
  CHECK(received == sent);
  CHECK(support::heap_bytes() - heap < 100'000);
}

TEST_CASE("a bounded channel still takes items that only claim to be copyable") {
  Channel<std::deque<std::unique_ptr<int>>> queues(1);
  CHECK(queues.try_send({}));
}

Task<> produce(Channel<int>::Sender numbers) {
  for (int number = 1; number <= 100; ++number) {
    co_await numbers.send(number);
  }
}

TEST_CASE("the last Sender closes its channel, which may then be destroyed at once") {
  for (int round = 0; round < 50; ++round) {
    std::vector<std::jthread> producers;
    Channel<int> numbers(4);
    for (const auto sender = numbers.sender(); producers.size() < 3;) {
      producers.emplace_back([](Task<> task) { sync_wait(std::move(task)); }, produce(sender));
    }
    int sum = 0;
    while (const std::optional<int> number = sync_wait(numbers.receive())) {
      sum += *number;
    }
    CHECK(sum == 3 * 5050);
  }
}

TEST_CASE("misuse of a Sender is a clear error") {
  CHECK_THROWS_AS(Channel<int>::Sender().try_send(1), std::logic_error);
  const auto outlive = [] { const auto sender = Channel<int>(1).sender(); };
  CHECK_THAT(support::last_words(outlive), Catch::Matchers::ContainsSubstring("had a Sender"));
}

}  // namespace
