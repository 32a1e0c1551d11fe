// Tasks that wait for other tasks of their own pool.
#include <atomic>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/promise.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <functional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "runtime/pool/support.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using support::for_ever;

namespace {

int answer() { return 42; }

Task<int> await_child() {
  const auto child = submit(answer);
  co_return co_await child;
}

Task<int> block_for_child() { co_return submit(answer).get(); }

int fibonacci(int n) {
  if (n < 2) {
    return n;
  }
  const auto first = submit(fibonacci, n - 1);
  const auto second = submit(fibonacci, n - 2);
  return first.get() + second.get();
}

int descend(int depth) { return depth == 0 ? 0 : submit(descend, depth - 1).get() + 1; }

using NestedWait = std::pair<std::string, int (*)(ThreadPool&)>;

std::vector<NestedWait> nested_waits() {
  using Bodies = std::vector<int (*)()>;
  return {
      {"get", [](ThreadPool& pool) { return pool.submit(answer).get(); }},
      {"timed get", [](ThreadPool& pool) { return pool.submit(answer).get_for(for_ever); }},
      {"timed get in a timed get",
       [](ThreadPool& pool) {
         return pool.submit([] { return submit(answer).get_for(for_ever); }).get_for(for_ever);
       }},
      {"then",
       [](ThreadPool& pool) {
         return pool.submit(answer).then(pool, [](int value) { return value; }).get();
       }},
      {"invoke_all",
       [](ThreadPool& pool) { return pool.invoke_all(Bodies{answer, answer}).get()[1].get(); }},
      {"invoke_any", [](ThreadPool& pool) { return pool.invoke_any(Bodies{answer}).get(); }},
      {"a coroutine", [](ThreadPool& pool) { return pool.spawn(await_child()).get(); }},
      {"get in a coroutine", [](ThreadPool& pool) { return pool.spawn(block_for_child()).get(); }},
      {"sync_wait", [](ThreadPool& /*pool*/) { return sync_wait(await_child()); }},
      {"stopped",
       [](ThreadPool& pool) {
         const auto child = pool.submit(answer);
         child.stopped().get();
         return child.get();
       }},
      {"a promise that a child keeps",
       [](ThreadPool& pool) {
         const Promise<int> promise;
         pool.submit([promise] { promise.set_value(answer()); });
         return promise.future().get();
       }},
  };
}

}  // namespace

TEST_CASE("pool: no nested wait deadlocks, and the pool returns to its size") {
  const auto threads = GENERATE(std::size_t{1}, std::size_t{2});
  for (const auto& [name, wait] : nested_waits()) {
    INFO(name << ", threads: " << threads);
    ThreadPool pool({.max_threads = threads});
    std::vector<FutureTask<int>> parents(8);
    for (auto& parent : parents) {
      parent = pool.submit(wait, std::ref(pool));
    }
    for (const auto& parent : parents) {
      CHECK(parent.get() == 42);
    }
    support::await_metrics(pool, [&](const PoolMetrics& now) { return now.threads <= threads; });
  }
}

TEST_CASE("pool: a task may wait for one that is submitted only later") {
  ThreadPool pool({.max_threads = 1});
  const FutureTask later(answer);
  const auto waiter = pool.submit([later] { return later.get(); });
  CHECK_FALSE(waiter.wait_for(10ms));
  pool.execute(later);
  CHECK(waiter.get() == 42);
}

TEST_CASE(
    "pool: recursion runs on the waiting thread, and needs no more threads than the maximum") {
  std::atomic<int> started = 0;
  ThreadPool pool({.max_threads = 1, .on_thread_start = [&] { ++started; }});
  CHECK(pool.submit(fibonacci, 16).get() == 987);
  CHECK(started == 1);
  const PoolMetrics metrics = support::final_metrics(pool);
  CHECK(metrics.succeeded == metrics.submitted);
}

TEST_CASE("pool: recursion ends on several threads, and at any depth") {
  ThreadPool pool({.core_threads = 1, .max_threads = GENERATE(std::size_t{1}, std::size_t{4})});
  CHECK(pool.submit(fibonacci, 16).get() == 987);
  CHECK(pool.submit(descend, 3000).get() == 3000);
}

TEST_CASE("pool: a nested timed wait ends on time while its task runs on") {
  support::Gate gate;
  ThreadPool pool({.max_threads = 1});
  CHECK_FALSE(pool.submit([&] { return submit([&] { gate.pass(); }).wait_for(5ms); }).get());
  gate.open();
}

TEST_CASE("pool: a task that runs on the waiting thread has its own interrupt") {
  ThreadPool pool({.max_threads = 1});
  support::Gate gate;
  Promise<bool> child_was_interrupted;
  const auto parent = pool.submit([&] {
    submit([&] {
      gate.pass();
      child_was_interrupted.set_value(this_task::interrupted());
    }).get();
  });
  gate.wait_for_arrivals();
  const bool whole_pool = GENERATE(false, true);
  if (whole_pool) {
    pool.shutdown_now();
  } else {
    parent.cancel();
  }
  gate.open();
  CHECK(child_was_interrupted.future().get() == whole_pool);
  parent.stopped().get();
}

TEST_CASE("pool: a wait that has nothing to do with the queue does not lift the maximum") {
  ThreadPool other({.max_threads = 1});
  ThreadPool pool({.max_threads = 1});
  const support::Occupation busy(other);
  const Promise<> gate;
  const std::vector<std::function<void()>> waits{[&] { gate.future().get(); },
                                                 [&] { other.submit(answer).get(); },
                                                 [] { this_task::sleep_for(for_ever); }};
  for (const auto& wait : waits) {
    const auto blocked = pool.submit(wait);
    const auto queued = pool.submit(answer);
    CHECK_FALSE(queued.wait_for(20ms));
    blocked.cancel();
    CHECK(queued.get() == 42);
  }
}

TEST_CASE("pool: a runtime's only pool thread may wait for its coroutines and schedules") {
  Runtime runtime({.workers = 1, .pool = {.max_threads = 1}});
  CHECK(runtime.submit([] { return spawn(await_child()).get(); }).get() == 42);
  CHECK(runtime.submit([&] { return runtime.schedule(1ms, answer).get(); }).get() == 42);
}

TEST_CASE("pool: a long queue of tasks that wait does not get a thread for each") {
  constexpr std::size_t total = 400;
  for (const auto& [name, wait] : nested_waits()) {
    INFO(name);
    std::atomic<std::size_t> alive = 0;
    std::atomic<bool> too_many = false;
    ThreadPool pool({.core_threads = 2, .max_threads = 2});
    support::Occupation busy(pool, 2);
    std::vector<FutureTask<int>> parents(total);
    for (auto& parent : parents) {
      parent = pool.submit([&, nested = wait] {
        if (++alive > total / 4) {
          too_many = true;
        }
        const int result = nested(pool);
        --alive;
        return result;
      });
    }
    busy.release();
    for (const auto& parent : parents) {
      REQUIRE(parent.get() == 42);
    }
    CHECK_FALSE(too_many);
  }
}

TEST_CASE("pool: extra threads reach a task at the back of the queue that all others need") {
  ThreadPool pool({.max_threads = 1});
  const Promise<int> last_word;
  const auto relay = [&]() -> Task<int> { co_return co_await last_word.future(); };
  std::vector<FutureTask<int>> waiters(40);
  for (auto& waiter : waiters) {
    waiter = pool.submit([&] { return spawn(relay).get(); });
  }
  pool.submit([&] { last_word.set_value(42); });
  for (const auto& waiter : waiters) {
    CHECK(waiter.get() == 42);
  }
}
