#include <algorithm>
#include <array>
#include <cofuture/task.hpp>
#include <stdexcept>
#include <vector>

#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/own_thread.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using support::ManualExecutor;

constexpr int race_rounds = 500;

Task<> append(Mutex& mutex, std::vector<int>& order, int id) {
  const auto guard = co_await mutex.lock();
  order.push_back(id);
}

TEST_CASE("Mutex: a guard holds it until it is destroyed, unlocked or overwritten") {
  Mutex mutex;
  Mutex::Guard guard = sync_wait(mutex.lock());
  CHECK(!mutex.try_lock());
  Mutex::Guard moved = std::move(guard);
  CHECK(moved.owns_lock());
  CHECK(!mutex.try_lock());
  moved.unlock();
  moved.unlock();
  guard = *mutex.try_lock();
  CHECK(!mutex.try_lock());
  guard = {};
  CHECK(mutex.try_lock());
}

TEST_CASE("Mutex: unlock hands it to the oldest waiter, and runs nothing itself") {
  Mutex mutex;
  std::vector<int> order;
  ManualExecutor executor;
  auto guard = mutex.try_lock();
  std::vector<FutureTask<>> waiters;
  for (const int id : {0, 1, 2, 3}) {
    waiters.push_back(executor.spawn_and_run(append(mutex, order, id)));
  }
  waiters[1].cancel();
  guard.reset();
  CHECK(order.empty());
  CHECK(!mutex.try_lock());
  executor.run_all();
  CHECK(order == std::vector{0, 2, 3});
  CHECK(mutex.try_lock());
}

TEST_CASE("Mutex: 100,000 waiters run in order on their own executors, on a small stack") {
  constexpr int count = 100'000;
  std::vector<int> order;
  int misplaced = 0;
  support::run_on_small_stack([&] {
    Mutex mutex;
    std::array<ManualExecutor, 2> executors;
    auto guard = mutex.try_lock();
    for (int id = 0; id < count; ++id) {
      executors.at(static_cast<std::size_t>(id % 2)).spawn_and_run(append(mutex, order, id));
    }
    guard.reset();
    for (std::size_t id = 0; id < count; ++id) {
      executors.at(id % 2).run_all();
      misplaced += order.size() == id + 1 ? 0 : 1;
    }
  });
  CHECK(misplaced == 0);
  CHECK(std::ranges::is_sorted(order));
}

support::ForeignCoroutine count_foreign(Mutex& mutex, int& total) {
  const auto guard = co_await mutex.lock();
  ++total;
}

TEST_CASE("Mutex: 100,000 waiters with no executor do not overflow the unlocker's stack") {
  int total = 0;
  support::run_on_small_stack([&] {
    Mutex mutex;
    const auto guard = mutex.try_lock();
    for (int id = 0; id < 100'000; ++id) {
      count_foreign(mutex, total);
    }
  });
  CHECK(total == 100'000);
}

Task<> count_up(Mutex& mutex, int& total) {
  for (int round = 0; round < 2000; ++round) {
    const auto guard = co_await mutex.lock();
    const int before = total;
    co_await yield();
    total = before + 1;
  }
}

TEST_CASE("Mutex: it excludes coroutines and a plain thread, across a suspension") {
  Mutex mutex;
  int total = 0;
  support::ThreadExecutor executor(2);
  const std::array tasks{executor.spawn(count_up(mutex, total)),
                         executor.spawn(count_up(mutex, total))};
  sync_wait(count_up(mutex, total));
  for (const auto& task : tasks) {
    task.get();
  }
  CHECK(total == 6000);
}

TEST_CASE("Mutex: an interrupt that races with unlock strands nobody") {
  ManualExecutor executor;
  for (int round = 0; round < race_rounds; ++round) {
    Mutex mutex;
    std::vector<int> order;
    auto guard = mutex.try_lock();
    const auto first = executor.spawn_and_run(append(mutex, order, 0));
    const auto second = executor.spawn_and_run(append(mutex, order, 1));
    support::race([&] { guard.reset(); }, [&] { first.cancel(); });
    executor.run_all();
    REQUIRE(second.state() == State::normal);
    REQUIRE(mutex.try_lock());
  }
}

/// Notes how the wait ended, and whether the mutex was then held.
struct Sleeper {
  Task<> sleep(Mutex& mutex, ConditionVariable& condition) {
    auto guard = co_await mutex.lock();
    try {
      co_await condition.wait(guard);
      notified = true;
    } catch (const InterruptedError&) {
      interrupted = true;
    }
    held = guard.owns_lock() && !mutex.try_lock();
  }

  bool notified = false;
  bool interrupted = false;
  bool held = false;
};

struct TwoSleepers {
  Mutex mutex;
  ConditionVariable condition;
  Sleeper first;
  Sleeper second;
  ManualExecutor executor;
  FutureTask<> first_task = executor.spawn_and_run(first.sleep(mutex, condition));
  FutureTask<> second_task = executor.spawn_and_run(second.sleep(mutex, condition));

  TwoSleepers() = default;
  ~TwoSleepers() { condition.notify_all(); }
};

TEST_CASE_METHOD(TwoSleepers, "ConditionVariable: notify_one wakes the oldest, with the mutex") {
  auto guard = mutex.try_lock();
  REQUIRE(guard);
  condition.notify_one();
  CHECK(executor.run_all() == 0);
  guard.reset();
  executor.run_all();
  CHECK((first.notified && first.held));
  CHECK(!second_task.is_done());
}

TEST_CASE_METHOD(TwoSleepers, "ConditionVariable: notify_all wakes only those who wait now") {
  condition.notify_all();
  Sleeper late;
  const auto late_task = executor.spawn_and_run(late.sleep(mutex, condition));
  CHECK((first.notified && first.held && second.notified && second.held));
  CHECK(!late_task.is_done());
  condition.notify_one();
  executor.run_all();
  CHECK(late.notified);
}

TEST_CASE_METHOD(TwoSleepers, "ConditionVariable: an interrupt waits for the mutex") {
  auto guard = mutex.try_lock();
  first_task.cancel();
  condition.notify_one();
  CHECK(executor.run_all() == 0);
  guard.reset();
  executor.run_all();
  CHECK((first.interrupted && first.held));
  CHECK((second.notified && second.held));
}

TEST_CASE_METHOD(TwoSleepers, "ConditionVariable: a notify that came first stands") {
  auto guard = mutex.try_lock();
  condition.notify_one();
  first_task.cancel();
  guard.reset();
  executor.run_all();
  CHECK((first.notified && first.held));
  CHECK(!second_task.is_done());
}

TEST_CASE("ConditionVariable: a notify that races with an interrupt reaches exactly one") {
  for (int round = 0; round < race_rounds; ++round) {
    TwoSleepers two;
    support::race([&] { two.condition.notify_one(); }, [&] { two.first_task.cancel(); });
    two.executor.run_all();
    REQUIRE(two.first.held);
    REQUIRE(two.first.notified != two.second.notified);
  }
}

Task<> take_turns(Mutex& mutex, ConditionVariable& changed, int& turn, int parity) {
  const auto my_turn = [&] { return turn % 2 == parity; };
  for (int round = 0; round < 1000; ++round) {
    auto guard = co_await mutex.lock();
    co_await changed.wait(guard, my_turn);
    ++turn;
    guard.unlock();
    changed.notify_one();
  }
}

TEST_CASE("ConditionVariable: a coroutine and a plain thread take turns on a predicate") {
  Mutex mutex;
  ConditionVariable changed;
  int turn = 0;
  support::ThreadExecutor executor;
  const auto other = executor.spawn(take_turns(mutex, changed, turn, 0));
  sync_wait(take_turns(mutex, changed, turn, 1));
  other.get();
  CHECK(turn == 2000);
}

TEST_CASE("ConditionVariable: the mutex is still held after a failure") {
  Mutex mutex;
  ConditionVariable condition;
  Mutex::Guard guard;
  CHECK_THROWS_AS(sync_wait(condition.wait(guard)), std::logic_error);
  CHECK_THROWS_AS(sync_wait(condition.wait(guard, [] { return true; })), std::logic_error);

  guard = sync_wait(mutex.lock());
  const auto broken = []() -> bool { throw std::range_error("predicate"); };
  CHECK_THROWS_AS(sync_wait(condition.wait(guard, broken)), std::range_error);
  std::stop_source stop;
  stop.request_stop();
  CHECK_THROWS_AS(sync_wait(condition.wait(guard), stop.get_token()), InterruptedError);
  CHECK(guard.owns_lock());
  CHECK(!mutex.try_lock());
}

}  // namespace
