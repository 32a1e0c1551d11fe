#include <atomic>
#include <cofuture/task.hpp>
#include <stop_token>
#include <vector>

#include "support/catch.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;

Task<> append(Event& event, std::vector<int>& order, int id) {
  co_await event.wait();
  order.push_back(id);
}

TEST_CASE("Event: set releases all waiters in order, even if reset follows at once") {
  Event event;
  std::vector<int> order;
  support::ManualExecutor executor;
  executor.spawn_and_run(append(event, order, 0));
  executor.spawn_and_run(append(event, order, 1)).cancel();
  executor.spawn_and_run(append(event, order, 2));
  event.set();
  event.reset();
  CHECK(order.empty());
  executor.spawn_and_run(append(event, order, 3));
  CHECK(order == std::vector{0, 2});

  event.set();
  executor.spawn_and_run(append(event, order, 4));
  CHECK(order == std::vector{0, 2, 3, 4});
  CHECK(event.is_set());
}

TEST_CASE("Event: a plain thread waits for it, and sees what came before set") {
  for (int round = 0; round < 200; ++round) {
    Event event;
    int written = 0;
    int read = 0;
    support::race(
        [&] {
          sync_wait(event.wait());
          read = written;
        },
        [&] {
          written = 1;
          event.set();
        });
    REQUIRE(read == 1);
  }
}

Task<> wake_other_when_stopped(Event& mine, Event& other, std::atomic<int>& ended) {
  const std::stop_callback on_stop(this_task::stop_token(), [&other] { other.set(); });
  try {
    co_await mine.wait();
  } catch (const InterruptedError&) {  // Either end will do.
  }
  ++ended;
}

TEST_CASE("Event: two tasks whose stop callbacks wake each other can be cancelled at once") {
  constexpr int rounds = 20'000;
  std::vector<Event> events(std::size_t{2} * rounds);
  std::vector<FutureTask<>> tasks;
  tasks.reserve(events.size());
  std::atomic<int> ended = 0;
  support::ManualExecutor executor;
  for (std::size_t i = 0; i < events.size(); ++i) {
    tasks.push_back(
        executor.spawn_and_run(wake_other_when_stopped(events[i], events[i ^ 1], ended)));
  }
  const auto cancel_every_other = [&](std::size_t first) {
    for (std::size_t i = first; i < tasks.size(); i += 2) {
      tasks[i].cancel();
    }
  };
  support::race([&] { cancel_every_other(0); }, [&] { cancel_every_other(1); });
  CHECK(ended == 0);  // No coroutine ran inside a callback.
  executor.run_all();
  CHECK(ended == 2 * rounds);
}

}  // namespace
