// What all the synchronisation types owe to their shared queue: lifetimes, and the budget.
#include <array>
#include <chrono>
#include <cofuture/task.hpp>
#include <memory>
#include <optional>
#include <string>

#include "support/catch.hpp"
#include "support/last_words.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using Catch::Matchers::ContainsSubstring;

/// Each is in a state in which a wait has to queue.
struct Sources {
  Semaphore semaphore{0};
  Event event;
  ConditionVariable condition;
  Channel<int> channel{0};
  Channel<int> idle{0};
};

Task<> sleep_on(Mutex& mutex, ConditionVariable& condition) {
  auto guard = co_await mutex.lock();
  co_await condition.wait(guard);
}

Task<> await_condition(ConditionVariable& condition) {
  Mutex mutex;
  co_await sleep_on(mutex, condition);
}

template <constraints::Awaitable A>
Task<> discard(A awaitable) {
  static_cast<void>(co_await awaitable);
}

struct Row {
  const char* type;
  Task<> (*wait)(Sources&);
  void (*release)(Sources&);
};

const std::array rows{
    Row{"a Semaphore", [](Sources& s) { return discard(s.semaphore.acquire()); },
        [](Sources& s) { s.semaphore.release(); }},
    Row{"an Event", [](Sources& s) { return discard(s.event.wait()); },
        [](Sources& s) { s.event.set(); }},
    Row{"a ConditionVariable", [](Sources& s) { return await_condition(s.condition); },
        [](Sources& s) { s.condition.notify_one(); }},
    Row{"a Channel", [](Sources& s) { return discard(s.channel.send(1)); },
        [](Sources& s) { s.channel.close(); }},
    Row{"a Channel", [](Sources& s) { return discard(s.channel.receive()); },
        [](Sources& s) { s.channel.close(); }},
    Row{"a Channel", [](Sources& s) { return discard(select(s.idle, s.channel)); },
        [](Sources& s) { static_cast<void>(s.channel.try_send(1)); }},
};

TEST_CASE("wait queue: destroying a source that has waiters ends the process, and says why") {
  for (const Row& row : rows) {
    const std::string words = support::last_words([&] {
      support::ManualExecutor executor;
      Sources sources;
      executor.spawn_and_run(row.wait(sources));
    });
    CHECK_THAT(words, ContainsSubstring(row.type + std::string(" was destroyed while")));
  }
}

TEST_CASE("wait queue: so does destroying a Mutex that is held, or that a waiter needs") {
  const int waiter = GENERATE(0, 1, 2);
  const std::string words = support::last_words([&] {
    support::ManualExecutor executor;
    ConditionVariable condition;
    std::optional<Mutex::Guard> guard;
    Mutex mutex;
    if (waiter != 2) {
      guard = mutex.try_lock();
    }
    if (waiter != 0) {
      executor.spawn_and_run(sleep_on(mutex, condition));
    }
  });
  CHECK_THAT(words, ContainsSubstring(waiter == 0 ? "Mutex was destroyed while it was locked"
                                                  : "Mutex was destroyed while it had waiters"));
}

TEST_CASE("wait queue: a source may go as soon as it has released its waiter") {
  support::ManualExecutor executor;
  for (const Row& row : rows) {
    INFO(row.type);
    for (int round = 0; round < 200; ++round) {
      auto sources = std::make_unique<Sources>();
      const auto task = executor.spawn_and_run(row.wait(*sources));
      const auto release_and_destroy = [&] {
        row.release(*sources);
        sources.reset();
      };
      if (round == 0) {
        release_and_destroy();
        task.cancel();
      } else {
        support::race(release_and_destroy, [&] { task.cancel(); });
      }
      REQUIRE(executor.run_all() == 1);
      REQUIRE(task.stopped().is_done());
    }
  }
}

TEST_CASE("wait queue: a released waiter may destroy its source at once") {
  support::ManualExecutor executor;
  for (const Row& row : rows) {
    for (int round = 0; round < 100; ++round) {
      auto sources = std::make_unique<Sources>();
      Sources& borrowed = *sources;
      const auto task = executor.spawn_and_run(row.wait(borrowed));
      support::race([&] { row.release(borrowed); },
                    [&] {
                      executor.wait_for_job();
                      executor.run_all();
                      sources.reset();
                    });
      REQUIRE(task.state() == State::normal);
    }
  }
}

AsyncGenerator<int> nothing() { co_return; }

Task<> loop_on_ready(int which) {
  Mutex mutex;
  Semaphore semaphore(1);
  Event event;
  event.set();
  Channel<int> channel(1);
  Channel<int> closed(1);
  closed.close();
  auto ended = nothing();
  for (;;) {
    if (which == 0) {
      const auto guard = co_await mutex.lock();
    } else if (which == 1) {
      const auto permit = co_await semaphore.permit();
    } else if (which == 2) {
      co_await event.wait();
    } else if (which == 3) {
      co_await channel.send(1);
      co_await channel.receive();
    } else if (which == 4) {
      co_await closed.send(1);
    } else if (which == 5) {
      co_await closed.receive();
    } else if (which == 6) {
      co_await select(closed, closed);
    } else {
      co_await ended.next();
    }
  }
}

TEST_CASE("wait queue: a loop that never waits still yields, and sees an interrupt or a timeout") {
  const int which = GENERATE(range(0, 8));
  support::ManualExecutor executor;
  const auto loop = executor.spawn(loop_on_ready(which));
  const auto canceller = executor.submit([&] { return loop.cancel(); });
  executor.run_all();
  CHECK(canceller.get());
  CHECK(loop.stopped().is_done());
  CHECK_THROWS_AS(sync_wait(timeout(std::chrono::milliseconds(5), loop_on_ready(which))),
                  TimeoutError);
}

}  // namespace
