// Virtual time, and through it the exact behaviour of sleeps, intervals and timeouts.
#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include "runtime/tasks.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using std::chrono::nanoseconds;

namespace {

Task<nanoseconds> time_of(Task<> task) {
  const auto start = now();
  co_await task;
  co_return now() - start;
}

nanoseconds virtual_time_of(Task<> task) {
  return Runtime({.virtual_time = true}).block_on(time_of(std::move(task)));
}

Task<> retry_with_backoff(int attempts) {
  for (int attempt = 0; attempt < attempts; ++attempt) {
    const Result<> result = co_await as_result(timeout(30s, tasks::sleep_forever()));
    if (result.error() == std::errc::timed_out) {
      co_await sleep_for(1min * (1 << attempt));
    }
  }
}

Task<> chatter(char name, std::string& log) {
  std::minstd_rand random(static_cast<unsigned char>(name));
  for (int step = 0; step < 300; ++step) {
    log += name;
    if (const auto choice = random() % 3; choice == 0) {
      co_await yield();
    } else if (choice == 1) {
      co_await sleep_for(1ms * (random() % 4));
    } else {
      auto callable = submit([&log] { log += '.'; });
      co_await when_all(callable, sleep_for(1ms));
    }
  }
}

std::string order_of_events() {
  std::string log;
  Runtime({.virtual_time = true})
      .block_on(when_all(chatter('a', log), chatter('b', log), chatter('c', log)));
  return log;
}

}  // namespace

TEST_CASE("hours of retries take exactly their virtual time") {
  CHECK(virtual_time_of(retry_with_backoff(8)) == 8 * 30s + 255min);
}

TEST_CASE("virtual time gives the same order of events on every run") {
  const std::string first = order_of_events();
  CHECK(std::ranges::count(first, 'b') == 300);
  for (int run = 0; run < 10; ++run) {
    REQUIRE(order_of_events() == first);
  }
}

TEST_CASE("sleeps end in the order of their deadlines, each at its own") {
  std::vector<nanoseconds> spans(2000);
  std::mt19937_64 random(spans.size());
  std::ranges::generate(spans, [&] { return nanoseconds(random() >> (14 + random() % 48)); });
  std::vector<nanoseconds> woke;
  const auto sleep = [&](nanoseconds span) -> Task<> {
    const auto start = now();
    co_await sleep_for(span);
    woke.push_back(now() - start);
  };
  std::vector<Task<>> sleeps;
  std::ranges::transform(spans, std::back_inserter(sleeps), std::cref(sleep));
  Runtime({.virtual_time = true}).block_on(when_all(std::move(sleeps)));
  std::ranges::sort(spans);
  CHECK(woke == spans);
}

TEST_CASE("an Interval keeps its grid and skips the ticks that it missed") {
  std::vector<nanoseconds> ticks;
  Runtime({.virtual_time = true}).block_on([&]() -> Task<> {
    const auto start = now();
    Interval every(10s);
    for (const auto work : {3s, 25s, 0s, 0s}) {
      co_await every.tick();
      ticks.push_back(now() - start);
      co_await sleep_for(work);
    }
  });
  CHECK(ticks == std::vector<nanoseconds>{10s, 20s, 45s, 50s});
}

TEST_CASE("of nested timeouts the earlier ends the wait, and only it reports") {
  const auto nested = [](std::chrono::seconds outer, std::chrono::seconds inner) -> Task<> {
    const auto result =
        co_await as_result(timeout(outer, as_result(timeout(inner, sleep_for(tasks::forever)))));
    if (result.has_value() != (inner < outer)) {
      throw std::logic_error("the wrong timeout reported");
    }
  };
  CHECK(virtual_time_of(nested(5s, 9s)) == 5s);
  CHECK(virtual_time_of(nested(9s, 5s)) == 5s);
}

TEST_CASE("a timeout waits for shielded clean-up, and delivers a late success") {
  CHECK(virtual_time_of([]() -> Task<> { co_await timeout(1s, shield(sleep_for(1min))); }()) ==
        1min);
}

TEST_CASE("sleeps of every size and clock saturate") {
  const auto sleeps = []() -> Task<> {
    co_await sleep_for(std::chrono::hours::min());
    co_await sleep_until(std::chrono::steady_clock::time_point::min());
    co_await sleep_until(std::chrono::system_clock::now() - 1h);
    co_await sleep_for(std::chrono::duration<double>(0.5));
    co_await timeout(std::chrono::hours::max(), sleep_for(1s));
    co_await when_any(sleep_for(std::chrono::hours::max()), sleep_for(1s));
    co_await when_any(sleep_until(std::chrono::system_clock::time_point::max()), sleep_for(1s));
    static_cast<void>(co_await as_result(deadline(now() + 1s, sleep_for(1h))));
  };
  CHECK(virtual_time_of(sleeps()) == 4500ms);
}
