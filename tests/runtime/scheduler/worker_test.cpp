// Wake-ups, stealing and fairness. Rescue is off, so that nothing covers for a lost wake-up.
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <latch>
#include <string>
#include <vector>

#include "runtime/tasks.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

RuntimeOptions unwatched(int workers) {
  return {.workers = workers, .rescue = false, .stall_threshold = 0ms};
}

void busy_for(std::chrono::nanoseconds span) {
  const auto end = std::chrono::steady_clock::now() + span;
  while (std::chrono::steady_clock::now() < end) {
  }
}

/// The context switches of all of the library's threads so far.
long context_switches() {
  long total = 0;
  for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task")) {
    std::ifstream status(thread.path() / "status");
    std::string line;
    if (std::getline(status, line) && line.find("cofuture") != std::string::npos) {
      while (std::getline(status, line)) {
        total += line.find("ctxt_switches") != std::string::npos
                     ? std::stol(line.substr(line.find(':') + 1))
                     : 0;
      }
    }
  }
  return total;
}

struct Frames {
  std::atomic<int> alive = 0;
  std::atomic<int> peak = 0;
};

Task<long> fib(int n, Frames& frames, bool leaves_yield) {
  frames.peak = std::max(frames.peak.load(), ++frames.alive);
  long sum = n;
  if (n >= 2) {
    const auto [left, right] =
        co_await when_all(fib(n - 1, frames, leaves_yield), fib(n - 2, frames, leaves_yield));
    sum = left + right;
  } else if (leaves_yield) {
    co_await yield();
  }
  --frames.alive;
  co_return sum;
}

Task<> meet(std::latch& everyone) {
  everyone.arrive_and_wait();
  co_return;
}

Task<> spin_until(const std::atomic<bool>& flag) {
  while (!flag) {
    co_await when_all(tasks::value(1), tasks::value(2));
  }
}

Task<> set(std::atomic<bool>& flag) {
  flag = true;
  co_return;
}

Task<int> chain(int depth) {
  if (depth == 0) {
    co_return 0;
  }
  if (depth % 2 == 0) {
    co_return co_await chain(depth - 1) + 1;
  }
  const auto [below, one] = co_await when_all(chain(depth - 1), tasks::value(1));
  co_return below + one;
}

}  // namespace

TEST_CASE("no wake-up is lost, whenever a job arrives between a worker's spin and its sleep") {
  Runtime runtime(unwatched(GENERATE(1, 3)));
  long sum = 0;
  for (int round = 0; round < 20'000; ++round) {
    sum += runtime.block_on(tasks::value(1));
    busy_for(round % 8 == 0 ? 1us * (round / 8 % 150) : 0us);
  }
  CHECK(sum == 20'000);
}

TEST_CASE("a mutex passes between two idle runtimes") {
  Runtime first(unwatched(1));
  Runtime second(unwatched(1));
  Mutex mutex;
  int count = 0;
  const auto take_turns = [&]() -> Task<> {
    for (int round = 0; round < 2000; ++round) {
      const auto guard = co_await mutex.lock();
      busy_for(1us * (++count % 100));
    }
  };
  sync_wait(when_all(first.spawn(take_turns), second.spawn(take_turns)));
  CHECK(count == 4000);
}

TEST_CASE("an idle runtime comes to rest") {
  Runtime runtime({.workers = 2});
  runtime.spawn(tasks::sleep_forever());
  Frames frames;
  CHECK(runtime.block_on(fib(15, frames, false)) == 610);
  CHECK(runtime.submit([] { return 1; }).get() == 1);
  // Any periodic tick, however slow beside the monitor's, would keep this from ever holding.
  tasks::until([] {
    const long before = context_switches();
    this_task::sleep_for(300ms);
    return before > 0 && context_switches() == before;
  });
}

TEST_CASE("jobs behind a blocked one are stolen") {
  constexpr int workers = 4;
  Runtime runtime(unwatched(workers));
  const bool forked = GENERATE(true, false);
  for (int round = 0; round < 100; ++round) {
    std::latch everyone(workers);
    runtime.block_on([&]() -> Task<> {
      if (forked) {
        co_await when_all(meet(everyone), meet(everyone), meet(everyone), meet(everyone));
      } else {
        auto others = when_all(spawn(meet(everyone)), spawn(meet(everyone)), spawn(meet(everyone)));
        co_await meet(everyone);
        co_await others;
      }
    });
  }
  CHECK(tasks::total(runtime, &WorkerMetrics::steals) >= std::uint64_t{100} * (workers - 1));
}

TEST_CASE("recursion through when_all keeps few frames alive") {
  const int workers = GENERATE(1, 2);
  const bool leaves_yield = GENERATE(false, true);
  Runtime runtime(unwatched(workers));
  Frames frames;
  CHECK(runtime.block_on(fib(25, frames, leaves_yield)) == 75'025);
  // Breadth first, there would be over 100,000.
  CHECK(frames.peak < 25 * 40);
}

TEST_CASE("a child that never waits does not starve its siblings") {
  Runtime runtime(unwatched(1));
  std::atomic<bool> flag = false;
  runtime.block_on(when_all(spin_until(flag), spin_until(flag), set(flag)));
  CHECK(flag);
}

TEST_CASE("a loop of ready awaits neither starves its worker nor outlives its timeout") {
  Runtime runtime(unwatched(1));
  std::atomic<bool> flag = false;
  auto spinning = runtime.spawn(spin_until(flag));
  const std::atomic<bool> never = false;
  CHECK_THROWS_AS(runtime.block_on(timeout(5ms, spin_until(never))), TimeoutError);
  const auto await_done = [done = runtime.spawn(set(flag))]() -> Task<> {
    for (;;) {
      co_await done;
    }
  };
  CHECK_THROWS_AS(runtime.block_on(timeout(5ms, await_done())), TimeoutError);
  spinning.get();
}

TEST_CASE("a when_all of 200,000 children that wait gives each result its place") {
  Runtime runtime(unwatched(2));
  const Promise<int> start;
  std::vector<Task<int>> children;
  children.reserve(200'000);
  for (int index = 0; index < 200'000; ++index) {
    children.push_back(index % 2 == 0 ? tasks::value(index) : tasks::add_one(start.future()));
  }
  auto all = runtime.spawn(when_all(std::move(children)));
  start.set_value(-2);
  int misplaced = 0;
  for (int index = 0; const int value : all.get()) {
    misplaced += value != (index % 2 == 0 ? index : -1) ? 1 : 0;
    ++index;
  }
  CHECK(all.get().size() == 200'000);
  CHECK(misplaced == 0);
}

TEST_CASE("a chain deeper than a worker's stack could hold runs on it", "[stack]") {
  Runtime runtime(unwatched(2));
  CHECK(runtime.block_on(chain(400'000)) == 400'000);
}
