// Teams that are larger than the models can check.
#include <algorithm>
#include <cofuture/cofuture.hpp>
#include <cstddef>
#include <latch>
#include <utility>
#include <vector>

#include "runtime/src/scheduler/idle_set.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using detail::IdleSet;
using Workers = std::vector<std::size_t>;

Workers active_in(const IdleSet& idle, std::size_t turn) {
  Workers found;
  idle.any_active(
      [&](std::size_t worker) {
        found.push_back(worker);
        return false;
      },
      turn);
  std::ranges::sort(found);
  return found;
}

TEST_CASE("a search looks at each active worker once, and at no sleeper") {
  constexpr std::size_t size = 200;
  const Workers awake{0, 63, 64, 130, 199};
  IdleSet idle(size);
  for (std::size_t worker = 0; worker < size; ++worker) {
    idle.start_search(worker);
    CHECK(idle.announce_sleep(worker));
  }
  CHECK(active_in(idle, 0).empty());
  for (const std::size_t worker : awake) {
    REQUIRE(idle.try_end_sleep(worker));
    idle.end_search(worker);
  }
  for (std::size_t turn = 0; turn < 2 * size; turn += 7) {
    CHECK(active_in(idle, turn) == awake);
  }
}

TEST_CASE("no more workers search than are busy, and only the last looks before it sleeps") {
  IdleSet idle(8);
  for (std::size_t worker = 0; worker < 5; ++worker) {
    CHECK_FALSE(idle.has_too_many_searchers());
    idle.start_search(worker);
  }
  CHECK(idle.has_too_many_searchers());
  for (std::size_t worker = 0; worker < 5; ++worker) {
    CHECK(idle.announce_sleep(worker) == (worker == 4));
    CHECK(idle.has_too_many_searchers() == (worker == 0));
  }
}

TEST_CASE("thieves that each wake two more have a large team at work in a few steps") {
  constexpr std::size_t size = 200;
  IdleSet idle(size);
  for (std::size_t worker = 1; worker < size; ++worker) {
    idle.start_search(worker);
    idle.announce_sleep(worker);
  }
  Workers woken{idle.pick_worker_to_wake().value()};
  int steps = 0;
  for (; !woken.empty(); ++steps) {
    for (const std::size_t thief : std::exchange(woken, {})) {
      for (const auto further : {idle.pick_further_searcher(), idle.pick_further_searcher()}) {
        if (further) {
          woken.push_back(*further);
        }
      }
      CHECK_FALSE(idle.has_too_many_searchers());
      idle.end_search(thief);
    }
  }
  CHECK(active_in(idle, 0).size() == size);
  CHECK(steps <= 12);
}

TEST_CASE("a burst of spawns, spread over the workers' lists, is counted and shut down whole") {
  constexpr std::size_t burst = 2000;
  Runtime runtime({.workers = 3});
  const auto sleep = []() -> Task<> { co_await sleep_for(std::chrono::hours(1)); };
  const auto spawn_all = [&]() -> Task<std::vector<FutureTask<>>> {
    std::vector<FutureTask<>> tasks(burst);
    std::ranges::generate(tasks, [&] { return spawn(sleep()); });
    co_return tasks;
  };
  const auto tasks = runtime.block_on(spawn_all());
  CHECK(runtime.metrics().alive == burst);
  runtime.shutdown_now();
  REQUIRE(runtime.await_termination(std::chrono::minutes(1)));
  CHECK(std::ranges::all_of(tasks, [](const auto& task) { return task.is_cancelled(); }));
  CHECK(runtime.metrics().cancelled == burst);
}

TEST_CASE("one spawner's tasks reach every worker of a large team, with no rescue") {
  constexpr int size = 130;
  Runtime runtime({.workers = size,
                   .backend = Backend::epoll,
                   .rescue = false,
                   .stall_threshold = std::chrono::milliseconds(0)});
  for (int round = 0; round < 3; ++round) {
    std::latch all_running(size);
    const auto hold_worker = [&]() -> Task<> {
      all_running.arrive_and_wait();
      co_return;
    };
    const auto start_all = [&](TaskGroup& group) {
      for (int count = 0; count < size; ++count) {
        group.spawn(hold_worker());
      }
    };
    runtime.block_on(with_task_group(start_all));
    CHECK(all_running.try_wait());
  }
}

}  // namespace
