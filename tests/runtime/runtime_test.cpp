#include <sys/syscall.h>
#include <unistd.h>

#include <future>
#include <memory>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/gate.hpp"
#include "tasks.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

namespace {

Task<long> thread_id() { co_return syscall(SYS_gettid); }

Task<int> spawn_and_submit() {
  auto coroutine = spawn(tasks::value(20));
  auto callable = submit([] { return spawn(tasks::value(22)).get(); });
  const int left = co_await coroutine;
  co_return left + co_await callable;
}

}  // namespace

TEST_CASE("a coroutine and a thread wait for the same callable") {
  Runtime runtime;
  support::Gate gate;
  auto slow = runtime.submit([&] {
    gate.pass();
    return 41;
  });
  auto next = runtime.spawn(tasks::add_one(slow));
  CHECK_FALSE(next.wait_for(0s));
  gate.open();
  CHECK(slow.get() == 41);
  CHECK(next.get() == 42);
}

TEST_CASE("tasks spawn and submit on their own runtime") {
  Runtime runtime({.workers = 1});
  CHECK(runtime.block_on(spawn_and_submit()) == 42);
  CHECK_THROWS_AS(spawn(tasks::value(1)), std::logic_error);
  CHECK_THROWS_AS(submit([] {}), std::logic_error);
}

TEST_CASE("spawn keeps a coroutine lambda and its arguments alive") {
  Runtime runtime({.workers = 2});
  Promise<> go;
  auto joined = runtime.spawn(
      [prefix = std::string(100, 'a')](const std::string& suffix,
                                       FutureTask<> start) -> Task<std::string> {
        co_await start;
        co_return prefix + suffix;
      },
      std::string(100, 'b'), go.future());
  go.set_value();
  CHECK(joined.get() == std::string(100, 'a') + std::string(100, 'b'));
}

TEST_CASE("execute runs a FutureTask once, and block_on moves a result out") {
  Runtime runtime({.workers = 1});
  std::atomic<int> runs = 0;
  const FutureTask task([&] { return ++runs; });
  runtime.execute(task);
  runtime.execute(task);
  CHECK(task.get() == 1);
  CHECK(*runtime.block_on(
            []() -> Task<std::unique_ptr<int>> { co_return std::make_unique<int>(7); }) == 7);
  CHECK(runtime.block_on(when_all(tasks::value(1), tasks::value(2))) == std::tuple(1, 2));
  runtime.shutdown();
  CHECK(runtime.await_termination(tasks::forever));
  CHECK(runs == 1);
}

TEST_CASE("a blocking wait on a worker is refused, unless it need not wait") {
  Runtime runtime({.workers = 1});
  const Promise<int> promise;
  const auto on_worker = [&](auto call) {
    runtime.block_on([&]() -> Task<> {
      call();
      co_return;
    });
  };
  const auto advice = ContainsSubstring("use co_await, or move the blocking code");
  CHECK_THROWS_WITH(on_worker([&] { promise.future().get(); }), advice);
  CHECK_THROWS_WITH(on_worker([&] { promise.future().wait_for(1h); }), advice);
  CHECK_THROWS_WITH(on_worker([&] { this_task::sleep_for(1h); }), advice);
  CHECK_THROWS_WITH(on_worker([&] { runtime.block_on(tasks::value(1)); }), advice);
  CHECK_THROWS_WITH(on_worker([&] { sync_wait(tasks::add_one(promise.future())); }), advice);
  CHECK_THROWS_AS(on_worker([&] { promise.future().get_for(0s); }), TimeoutError);
  promise.set_value(1);
  CHECK_NOTHROW(on_worker([&] { promise.future().get(); }));
}

TEST_CASE("a sleep outside a runtime is a logic_error") {
  CHECK_THROWS_AS(sync_wait(sleep_for(1ms)), std::logic_error);
  ThreadPool pool;
  CHECK_THROWS_AS(pool.spawn(tasks::sleep_forever()).get(), std::logic_error);
}

TEST_CASE("a bad runtime option is named") {
  const auto open = [](RuntimeOptions options) { const Runtime runtime(std::move(options)); };
  CHECK_THROWS_AS(open({.workers = 0}), std::invalid_argument);
  CHECK_THROWS_WITH(open({.workers = 0}), ContainsSubstring("workers"));
  CHECK_THROWS_WITH(open({.workers = -1}), ContainsSubstring("workers"));
  CHECK_THROWS_WITH(open({.workers = 2, .virtual_time = true}), ContainsSubstring("virtual_time"));
  CHECK_THROWS_WITH(open({.stall_threshold = -1ms}), ContainsSubstring("stall_threshold"));
  CHECK_THROWS_WITH(open({.ring_entries = 0}), ContainsSubstring("ring_entries"));
  CHECK_THROWS_WITH(open({.pool = {.core_threads = 2, .max_threads = 1}}),
                    ContainsSubstring("max_threads"));
}

TEST_CASE("cancel ends a sleep, an await and a blocked get") {
  Runtime runtime({.workers = 2});
  const Promise<int> promise;
  auto sleeping = runtime.spawn(tasks::sleep_forever());
  auto awaiting = runtime.spawn(tasks::add_one(promise.future()));
  auto blocked = runtime.submit([future = promise.future()] { return future.get(); });
  tasks::until([&] {
    const std::string dump = runtime.dump();
    return dump.find("a timer") != std::string::npos && dump.find("add_one") != std::string::npos &&
           dump.find("blocked on the pool") != std::string::npos;
  });

  CHECK(sleeping.cancel());
  CHECK(awaiting.cancel());
  CHECK(blocked.cancel());
  sync_wait(when_all(sleeping.stopped(), awaiting.stopped(), blocked.stopped()));
  CHECK_THROWS_AS(sleeping.get(), CancelledError);
  CHECK(tasks::total(runtime, &WorkerMetrics::timers) == 0);
  CHECK_FALSE(promise.future().is_done());
}

TEST_CASE("an interrupted block_on waits for its task") {
  Runtime runtime({.workers = 1});
  ThreadPool pool;
  std::atomic<bool> unwound = false;
  auto caller = pool.submit([&] {
    runtime.block_on([&]() -> Task<> {
      const std::shared_ptr<void> note(nullptr, [&](void*) { unwound = true; });
      co_await tasks::sleep_forever();
    });
  });
  tasks::until_timers(runtime, 1);
  caller.cancel();
  caller.stopped().get();
  CHECK(unwound);
}

TEST_CASE("runtimes await each other, and each task stays on its own") {
  Runtime first({.workers = 1});
  Runtime second({.workers = 1});
  const long first_id = first.block_on(thread_id());
  const long second_id = second.block_on(thread_id());
  const int strays = first.block_on([&]() -> Task<int> {
    int count = 0;
    for (int round = 0; round < 2000; ++round) {
      const long there = co_await second.spawn(thread_id());
      const long hopped = co_await resume_on(second, thread_id());
      const long here = co_await thread_id();
      count += there != second_id || hopped != second_id || here != first_id;
    }
    co_return count;
  });
  CHECK(strays == 0);
}

TEST_CASE("a foreign coroutine on a worker can sleep, and is released at the end") {
  std::promise<bool> slept;
  std::promise<bool> interrupted;
  const auto sleep = [](auto span, std::promise<bool>& result) -> support::ForeignCoroutine {
    try {
      co_await sleep_for(span);
      result.set_value(false);
    } catch (const InterruptedError&) {
      result.set_value(true);
    }
  };
  {
    Runtime runtime({.workers = 1});
    runtime.block_on([&]() -> Task<> {
      sleep(1ms, slept);
      sleep(1h, interrupted);
      co_return;
    });
    CHECK_FALSE(slept.get_future().get());
  }
  CHECK(interrupted.get_future().get());
}

TEST_CASE("a real sleep is never short") {
  Runtime runtime({.workers = 2});
  const auto overshoot = [](std::chrono::microseconds span) -> Task<std::chrono::nanoseconds> {
    const auto start = std::chrono::steady_clock::now();
    co_await sleep_for(span);
    co_return std::chrono::steady_clock::now() - start - span;
  };
  std::vector<FutureTask<std::chrono::nanoseconds>> sleeps;
  sleeps.reserve(2000);
  for (int span = 0; span < 2000; ++span) {
    sleeps.push_back(runtime.spawn(overshoot(std::chrono::microseconds(span))));
  }
  CHECK(std::ranges::none_of(sleeps, [](const auto& sleep) { return sleep.get() < 0ns; }));
}
