// A pool's options, and when its threads start, sleep and end.
#include <pthread.h>
#include <sys/resource.h>

#include <array>
#include <atomic>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/yield.hpp>
#include <csignal>
#include <functional>
#include <latch>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "runtime/pool/support.hpp"
#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;
using support::await_metrics;
using support::Occupation;

namespace {

std::string thread_name() {
  std::array<char, 16> name{};
  pthread_getname_np(pthread_self(), name.data(), name.size());
  return name.data();
}

/// Returns only if `count` tasks get to run at the same time.
void meet(ThreadPool& pool, int count, const std::function<void(std::latch&)>& wait) {
  std::latch all(count);
  std::vector<FutureTask<>> tasks;
  tasks.reserve(static_cast<std::size_t>(count));
  for (int index = 0; index < count; ++index) {
    tasks.push_back(pool.submit([&] {
      all.count_down();
      wait(all);
    }));
  }
  for (const auto& task : tasks) {
    task.get();
  }
}

void sleep_on(std::latch& latch) { latch.wait(); }

long context_switches() {
  rusage process{};
  rusage thread{};
  getrusage(RUSAGE_THREAD, &thread);
  getrusage(RUSAGE_SELF, &process);
  return process.ru_nvcsw + process.ru_nivcsw - thread.ru_nvcsw - thread.ru_nivcsw;
}

void compute_for(std::chrono::microseconds span) {
  const auto end = std::chrono::steady_clock::now() + span;
  while (std::chrono::steady_clock::now() < end) {
  }
}

}  // namespace

TEST_CASE("pool: a bad option is named") {
  const auto refused = [](const ThreadPoolOptions& options, const char* name) {
    CHECK_THROWS_AS(ThreadPool(options), std::invalid_argument);
    CHECK_THROWS_WITH(ThreadPool(options), ContainsSubstring(name));
  };
  refused({.max_threads = 0}, "max_threads");
  refused({.core_threads = 4, .max_threads = 2}, "max_threads");
  refused({.max_threads = std::numeric_limits<std::size_t>::max()}, "max_threads");
  refused({.core_threads = std::numeric_limits<std::size_t>::max()}, "core_threads");
  refused({.keep_alive = -1s}, "keep_alive");
  refused({.keep_alive = 1s * std::numeric_limits<double>::quiet_NaN()}, "keep_alive");
}

TEST_CASE("pool: one option alone is enough, and threads start only for work") {
  for (const ThreadPoolOptions& options : {ThreadPoolOptions{},
                                           {.max_threads = 1},
                                           {.core_threads = 1000},
                                           {.core_threads = 0},
                                           {.keep_alive = std::chrono::hours::max()}}) {
    ThreadPool pool(options);
    CHECK(pool.metrics().threads == 0);
    CHECK(pool.submit([](int value) { return value + 1; }, 41).get() == 42);
    CHECK(pool.metrics().threads == 1);
  }
}

TEST_CASE("pool: one thread runs callables in the order of their submission") {
  ThreadPool pool({.max_threads = 1});
  std::vector<int> expected(5000);
  std::iota(expected.begin(), expected.end(), 0);
  std::vector<int> order;
  for (const int index : expected) {
    pool.execute(FutureTask([&order, index] { order.push_back(index); }));
  }
  CHECK(support::final_metrics(pool).succeeded == expected.size());
  CHECK(order == expected);
}

TEST_CASE("pool: threads are named, and a long name is cut before its number") {
  CHECK(ThreadPool({.name = "disk"}).submit(thread_name).get() == "disk-1");
  CHECK(ThreadPool({.name = "a-very-long-name-indeed"}).submit(thread_name).get() ==
        "a-very-long-n-1");
}

TEST_CASE("pool: each thread runs the hooks around its tasks") {
  static thread_local bool prepared = false;
  std::atomic<int> stopped_prepared = 0;
  std::atomic<int> ran_prepared = 0;
  {
    ThreadPool pool({.core_threads = 3,
                     .max_threads = 3,
                     .on_thread_start = [] { prepared = true; },
                     .on_thread_stop = [&] { stopped_prepared += prepared ? 1 : 0; }});
    meet(pool, 3, [&](std::latch& all) {
      ran_prepared += prepared ? 1 : 0;
      all.wait();
    });
    CHECK(stopped_prepared == 0);
  }
  CHECK(ran_prepared == 3);
  CHECK(stopped_prepared == 3);
}

TEST_CASE("pool: a hook that throws is reported, and its thread serves anyway") {
  const support::UnobservedFailures failures;
  {
    ThreadPool pool({.on_thread_start = [] { throw std::runtime_error("start"); },
                     .on_thread_stop = [] { throw std::runtime_error("stop"); }});
    CHECK(pool.submit([] { return 1; }).get() == 1);
  }
  CHECK(failures.messages() == std::vector<std::string>{"start", "stop"});
}

TEST_CASE("pool: it grows when its threads are stuck, and shrinks after the keep-alive") {
  ThreadPool pool({.core_threads = 2, .max_threads = 100, .keep_alive = 20ms});
  SECTION("asleep") { meet(pool, 100, sleep_on); }
  SECTION("computing") {
    meet(pool, 4, [](std::latch& all) {
      while (!all.try_wait()) {
      }
    });
  }
  await_metrics(pool, [](const PoolMetrics& now) { return now.threads <= 2; });
  CHECK(pool.metrics().threads == 2);
  meet(pool, 8, sleep_on);
}

TEST_CASE("pool: it does not grow past its maximum") {
  ThreadPool pool({.core_threads = 1, .max_threads = 3});
  Occupation busy(pool, 3);
  const auto queued = pool.submit([] {});
  CHECK_FALSE(queued.wait_for(30ms));
  CHECK(pool.metrics().threads == 3);
  CHECK(pool.metrics().queued == 1);
  busy.release();
  queued.get();
}

TEST_CASE("pool: with no core threads it empties, and starts again") {
  ThreadPool pool({.core_threads = 0, .keep_alive = 0s});
  for (int round = 0; round < 100; ++round) {
    REQUIRE(pool.submit([round] { return round; }).get() == round);
    if (round % 10 == 0) {
      await_metrics(pool, [](const PoolMetrics& now) { return now.threads == 0; });
    }
  }
}

TEST_CASE("pool: a million tiny submissions start no extra thread") {
  constexpr int total = 1'000'000;
  std::atomic<int> started = 0;
  std::atomic<int> ran = 0;
  ThreadPool pool({.core_threads = 2, .on_thread_start = [&] { ++started; }});
  for (int index = 0; index < total; ++index) {
    pool.submit([&] { ran.fetch_add(1, std::memory_order_relaxed); });
  }
  await_metrics(pool, [](const PoolMetrics& now) { return now.succeeded == total; });
  CHECK(ran == total);
  CHECK(started <= 2);
  // However few threads the stream needed, tasks that block get theirs.
  meet(pool, 4, sleep_on);
}

TEST_CASE("pool: wake-ups survive gaps around the spin limit and signals, and then it is still") {
  struct sigaction ignore_loudly{};
  struct sigaction before{};
  ignore_loudly.sa_handler = [](int) {};
  sigaction(SIGUSR2, &ignore_loudly, &before);
  {
    ThreadPool pool({.core_threads = 2, .max_threads = 2});
    for (int round = 0; round < 30'000; ++round) {
      const pthread_t runner = pool.submit(pthread_self).get();
      if (round % 8 == 0) {
        compute_for(std::chrono::microseconds(round / 8 % 130));
        pthread_kill(runner, SIGUSR2);  // Its futex wait returns for no reason.
      }
    }
    meet(pool, 2, sleep_on);
    await_metrics(pool, [](const PoolMetrics& now) { return now.idle_threads == 2; });
    CHECK(pool.metrics().threads == 2);

    // A thread that ticked or spun would spoil every interval. A sanitizer's own ticks are rarer.
    for (bool still = false; !still;) {
      const long switches = context_switches();
      const std::clock_t cpu = std::clock();
      std::this_thread::sleep_for(30ms);
      still = context_switches() == switches && std::clock() - cpu < CLOCKS_PER_SEC / 1000;
    }
  }
  sigaction(SIGUSR2, &before, nullptr);
}

TEST_CASE("pool: when no thread can start, it carries on with those that it has") {
  ThreadPool pool({.core_threads = 4});
  SECTION("none") {
    const FutureTask task([] { return 1; });
    {
      const support::NoNewThreads shortage;
      CHECK_THROWS_AS(pool.execute(task), RejectedError);
      CHECK_THROWS_AS(pool.spawn([]() -> Task<> { co_return; }), RejectedError);
    }
    pool.execute(task);
    CHECK(task.get() == 1);
  }
  SECTION("one") {
    Occupation busy(pool);
    {
      const support::NoNewThreads shortage;
      const auto nested = pool.submit([] { return submit([] { return 2; }).get(); });
      CHECK_FALSE(nested.wait_for(10ms));
      busy.release();
      CHECK(nested.get() == 2);
      CHECK(pool.metrics().threads == 1);
    }
    // The failure is recent, so it is the supervisor that starts these threads.
    meet(pool, 6, sleep_on);
  }
}

TEST_CASE("pool: a coroutine that keeps yielding does not starve callables") {
  ThreadPool pool({.max_threads = 1});
  bool told = false;
  const auto loop = pool.spawn([&]() -> Task<int> {
    while (!told) {
      co_await yield();
    }
    co_return 7;
  });
  pool.submit([&] { told = true; });
  CHECK(loop.get() == 7);
}

TEST_CASE("pool: it grows for tasks that block briefly, although its queue keeps moving") {
  const auto core = GENERATE(std::size_t{1}, std::size_t{16});
  ThreadPool pool({.core_threads = core, .max_threads = 2 * core});
  // Each task stands for a short query, and queues its successor, so the queue never runs empty.
  std::atomic<bool> enough = false;
  std::function<void()> query = [&] {
    std::this_thread::sleep_for(500us);
    if (!enough) {
      submit(query);
    }
  };
  for (std::size_t count = 0; count < 8 * core; ++count) {
    pool.submit(query);
  }
  await_metrics(pool, [&](const PoolMetrics& now) { return now.threads == 2 * core; });
  enough = true;
  CHECK(support::final_metrics(pool).failed == 0);
}

TEST_CASE("pool: long computing tasks start no extra thread") {
  std::atomic<int> started = 0;
  ThreadPool pool({.core_threads = 1, .on_thread_start = [&] { ++started; }});
  pool.invoke_all(std::vector(6, [] { compute_for(40ms); })).get();
  CHECK(started == 1);
}
