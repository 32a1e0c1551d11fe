// Watch and Broadcast.
#include <cofuture/task.hpp>
#include <memory>
#include <string>
#include <thread>

#include "support/catch.hpp"

namespace {

using namespace cofuture;

TEST_CASE("a Watch's reader gets the latest value, once for any number of changes") {
  auto watch = std::make_unique<Watch<std::string>>("first");
  auto reader = watch->subscribe();
  const auto waiting = detail::inline_executor().spawn(reader.changed());
  CHECK_FALSE(waiting.is_done());
  CHECK(reader.get() == "first");
  watch->set("second");
  CHECK(waiting.get() == "second");

  watch->set("third");
  watch->set("fourth");
  auto copy = reader;
  CHECK(watch->get() == "fourth");
  CHECK(sync_wait(reader.changed()) == "fourth");
  const auto orphan = detail::inline_executor().spawn(reader.changed());
  CHECK_FALSE(orphan.is_done());

  watch.reset();
  CHECK_THROWS_AS(orphan.get(), std::future_error);
  CHECK(sync_wait(copy.changed()) == "fourth");
  CHECK(reader.get() == "fourth");
}

TEST_CASE("each reader of a Broadcast gets what came after it, less what it was too slow for") {
  CHECK_THROWS_AS(Broadcast<int>(0), std::invalid_argument);
  Broadcast<int> numbers(3);
  numbers.send(0);
  auto quick = numbers.subscribe();
  auto slow = numbers.subscribe();
  for (int number = 1; number <= 5; ++number) {
    CHECK(numbers.send(number));
    CHECK(quick.try_receive() == number);
  }
  CHECK_FALSE(quick.try_receive());
  numbers.close();
  CHECK_FALSE(numbers.send(6));
  for (const int number : {3, 4, 5}) {
    CHECK(sync_wait(slow.receive()) == number);
  }
  CHECK_FALSE(sync_wait(slow.receive()));
  CHECK(slow.missed() == 2);
  CHECK(quick.missed() == 0);
}

TEST_CASE("two tasks that wait on one reader get an error, and no false end") {
  Broadcast<int> numbers(1);
  auto reader = numbers.subscribe();
  const auto first = detail::inline_executor().spawn(reader.receive());
  const auto second = detail::inline_executor().spawn(reader.receive());
  numbers.send(7);
  CHECK(first.get() == 7);
  CHECK_THROWS_AS(second.get(), std::logic_error);
}

/// Yields how many items it received or missed, or -1 if they were out of order.
Task<long> account_for(Broadcast<long>::Reader reader) {
  long received = 0;
  while (const std::optional<long> number = co_await reader.receive()) {
    if (*number != received++ + static_cast<long>(reader.missed())) {
      co_return -1;
    }
  }
  co_return received + static_cast<long>(reader.missed());
}

TEST_CASE("readers on other threads account for every item of a Broadcast") {
  constexpr long count = 20'000;
  std::vector<std::jthread> threads;
  std::vector<FutureTask<long>> totals;
  {
    Broadcast<long> numbers(8);
    for (int index = 0; index < 3; ++index) {
      totals.emplace_back(
          [reader = numbers.subscribe()] { return sync_wait(account_for(reader)); });
      threads.emplace_back([total = totals.back()] { total.run(); });
    }
    for (long number = 0; number < count; ++number) {
      numbers.send(number);
    }
  }
  for (const FutureTask<long>& total : totals) {
    CHECK(total.get() == count);
  }
}

}  // namespace
