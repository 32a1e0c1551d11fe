#include <cofuture/task.hpp>
#include <memory>
#include <optional>
#include <stdexcept>

#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/last_words.hpp"
#include "support/own_thread.hpp"
#include "support/test_executors.hpp"
#include "support/tracked.hpp"

namespace {

using namespace cofuture;
using detail::as_task;
using support::ManualExecutor;

AsyncGenerator<int> count_to(int end) {
  for (int item = 0; item < end; ++item) {
    co_yield item;
  }
}

AsyncGenerator<int> items_of(Channel<int>& channel) {
  for (;;) {
    const std::optional<int> item = co_await channel.receive();
    if (!item) {
      co_return;
    }
    if (*item < 0) {
      throw std::range_error("negative");
    }
    co_yield *item;
  }
}

AsyncGenerator<int> relay(AsyncGenerator<int> inner) {
  for (;;) {
    const std::optional<int> item = co_await inner.next();
    if (!item) {
      co_return;
    }
    co_yield *item + 1;
  }
}

Task<long> sum_of(AsyncGenerator<int> items) {
  long sum = 0;
  for (;;) {
    const std::optional<int> item = co_await items.next();
    if (!item) {
      co_return sum;
    }
    sum += *item;
  }
}

TEST_CASE("AsyncGenerator: it is lazy, and stays ended") {
  Channel<int> channel(2);
  CHECK((channel.try_send(1) && channel.try_send(2)));
  channel.close();
  auto items = items_of(channel);
  CHECK(channel.size() == 2);
  CHECK(sync_wait(items.next()) == 1);
  CHECK(channel.size() == 1);
  CHECK(sync_wait(items.next()) == 2);
  CHECK(!sync_wait(items.next()));
  CHECK(!sync_wait(items.next()));
}

TEST_CASE("AsyncGenerator: many items, and deep nesting, need little stack") {
  long many = 0;
  long deep = 0;
  support::run_on_small_stack([&] {
    many = sync_wait(sum_of(count_to(200'000)));
    auto chain = count_to(1);
    for (int depth = 0; depth < 200; ++depth) {
      chain = relay(std::move(chain));
    }
    deep = sync_wait(sum_of(std::move(chain)));
  });
  CHECK(many == 199'999L * 100'000);
  CHECK(deep == 200);
}

support::ForeignCoroutine next_foreign(AsyncGenerator<int>& items, std::optional<int>& item) {
  item = co_await items.next();
}

TEST_CASE("AsyncGenerator: each next() may come from a different kind of awaiter") {
  Channel<int> channel(1);
  auto items = items_of(channel);
  ManualExecutor executor;
  std::optional<int> item;
  for (int round = 0; round < 2; ++round) {
    next_foreign(items, item);
    CHECK(channel.try_send(1));
    CHECK(item == 1);

    const auto waiting = executor.spawn_and_run(as_task(items.next()));
    CHECK(channel.try_send(2));
    CHECK(!waiting.is_done());
    executor.run_all();
    CHECK(waiting.get() == 2);

    CHECK(channel.try_send(3));
    next_foreign(items, item);
    CHECK(item == 3);
  }
  channel.close();
  CHECK(!sync_wait(items.next()));
  next_foreign(items, item);
  CHECK(!item);
}

AsyncGenerator<std::unique_ptr<int>> boxes(support::Census& census) {
  const support::Tracked local(census);
  for (;;) {
    co_yield std::make_unique<int>(7);
  }
}

TEST_CASE("AsyncGenerator: dropping it between items destroys its locals") {
  support::Census census;
  auto items = boxes(census);
  CHECK(**sync_wait(items.next()) == 7);
  CHECK(census.alive() == 1);
  items = {};
  CHECK(census.alive() == 0);
  CHECK(!items.valid());
  CHECK_THROWS_AS(items.next(), std::logic_error);
}

TEST_CASE("AsyncGenerator: a failure is thrown once, and ends it") {
  Channel<int> channel(1);
  auto items = items_of(channel);
  CHECK(channel.try_send(-1));
  CHECK_THROWS_AS(sync_wait(items.next()), std::range_error);
  CHECK(!sync_wait(items.next()));
}

TEST_CASE("AsyncGenerator: an interrupt never passes for a clean end") {
  Channel<int> channel(1);
  auto items = items_of(channel);
  std::stop_source stop;
  stop.request_stop();
  CHECK(channel.try_send(1));
  CHECK_THROWS_AS(sync_wait(items.next(), stop.get_token()), InterruptedError);
  CHECK(sync_wait(items.next()) == 1);

  ManualExecutor executor;
  executor.spawn_and_run(as_task(items.next())).cancel();
  executor.run_all();
  CHECK_THROWS_AS(sync_wait(items.next()), CancelledError);
}

TEST_CASE("AsyncGenerator: misuse during a next() is reported") {
  Channel<int> channel(1);
  auto items = items_of(channel);
  ManualExecutor executor;
  const auto first = executor.spawn_and_run(as_task(items.next()));
  CHECK_THROWS_AS(sync_wait(items.next()), std::logic_error);
  CHECK_THAT(support::last_words([&] { items = {}; }),
             Catch::Matchers::ContainsSubstring("AsyncGenerator was destroyed while"));
  CHECK(channel.try_send(1));
  executor.run_all();
  CHECK(first.get() == 1);
}

}  // namespace
