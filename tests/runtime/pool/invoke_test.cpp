// invoke_all() and invoke_any().
#include <atomic>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <functional>
#include <latch>
#include <memory>
#include <stdexcept>
#include <vector>

#include "runtime/pool/support.hpp"
#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

using Bodies = std::vector<std::function<int()>>;

int one() { return 1; }

int fail() { throw std::runtime_error("failed"); }

/// Bodies that wait to be interrupted, and then linger until the gate opens.
struct Stubborn {
  std::function<int()> body() {
    return [this] {
      started.count_down();
      try {
        this_task::sleep_for(support::for_ever);
      } catch (const InterruptedError&) {
        interrupted.pass();
      }
      return -1;
    };
  }

  std::latch started{1};
  support::Gate interrupted;
};

}  // namespace

TEST_CASE("pool: invoke_all yields every outcome, in order") {
  ThreadPool pool;
  const Bodies bodies{one, fail, [] { return 3; }};
  const auto results = sync_wait(pool.invoke_all(bodies));
  REQUIRE(results.size() == 3);
  CHECK(results[0].get_for(0s) == 1);
  CHECK_THROWS_WITH(results[1].get_for(0s), "failed");
  CHECK(results[2].get_for(0s) == 3);
  CHECK(bodies[2]() == 3);
  CHECK(pool.invoke_all(Bodies()).get_for(0s).empty());
}

TEST_CASE("pool: the batch calls take move-only bodies and results, and void") {
  ThreadPool pool;
  const auto make = [] {
    return [owned = std::make_unique<int>(7)]() mutable { return std::move(owned); };
  };
  std::vector<decltype(make())> bodies;
  bodies.push_back(make());
  const std::unique_ptr<int> value = pool.invoke_any(std::move(bodies)).get();
  CHECK(*value == 7);

  std::atomic<int> calls = 0;
  const std::vector<std::function<void(std::stop_token)>> counters(
      3, [&](const std::stop_token& /*token*/) { ++calls; });
  pool.invoke_all(counters).get();
  CHECK(calls == 3);
}

TEST_CASE("pool: a bad batch starts nothing") {
  ThreadPool pool;
  CHECK_THROWS_AS(pool.invoke_any(Bodies()), std::invalid_argument);
  CHECK_THROWS_AS(pool.invoke_all(Bodies{one, nullptr}), std::invalid_argument);
  CHECK(pool.metrics().submitted == 0);
}

TEST_CASE("pool: invoke_any yields the first success, once the others have stopped") {
  const support::UnobservedFailures failures;
  {
    Stubborn loser;
    ThreadPool pool({.max_threads = 2});
    const auto winner = [&] {
      loser.started.wait();
      return 2;
    };
    std::atomic<bool> last_ran = false;
    const auto last = [&] { return (last_ran = true) ? 3 : 0; };
    const auto result = pool.invoke_any(Bodies{fail, loser.body(), winner, last});
    loser.interrupted.wait_for_arrivals();
    CHECK_FALSE(result.is_done());
    loser.interrupted.open();
    CHECK(result.get() == 2);
    CHECK_FALSE(last_ran);
  }
  CHECK(failures.messages().empty());
}

TEST_CASE("pool: invoke_any with no success has the last failure, or is cancelled") {
  // It outlives the pool, so that the exception is freed on the thread that read it: TSan cannot
  // see the standard library count an exception's owners.
  FutureTask<int> failure;
  ThreadPool pool({.max_threads = 1});
  failure = pool.invoke_any(Bodies{fail, []() -> int { throw std::runtime_error("last"); }});
  CHECK_THROWS_WITH(failure.get(), "last");

  const support::Occupation busy(pool);
  const auto result = pool.invoke_any(Bodies{one, one});
  pool.shutdown_now();
  CHECK(result.is_cancelled());
}

TEST_CASE("pool: cancelling a batch reaches its bodies, and stopped() waits for them") {
  Stubborn running;
  ThreadPool pool({.max_threads = 1});
  std::atomic<bool> queued_ran = false;
  const Bodies bodies{running.body(), [&] { return (queued_ran = true) ? 1 : 0; }};
  const auto cancel = [&](const auto& batch) {
    running.started.wait();
    CHECK(batch.cancel());
    CHECK_THROWS_AS(batch.get(), CancelledError);
    return batch.stopped();
  };
  const auto stopped =
      GENERATE(true, false) ? cancel(pool.invoke_all(bodies)) : cancel(pool.invoke_any(bodies));
  running.interrupted.wait_for_arrivals();
  CHECK_FALSE(stopped.is_done());
  running.interrupted.open();
  stopped.get();
  CHECK_FALSE(queued_ran);
}

TEST_CASE("pool: a batch that is refused part-way cancels the rest, and fails") {
  std::atomic<int> calls = 0;
  ThreadPool pool({.max_threads = 1, .queue_capacity = 2});
  support::Occupation busy(pool);
  CHECK_THROWS_AS(pool.invoke_all(Bodies(4, [&] { return ++calls; })).get(), RejectedError);
  busy.release();
  support::final_metrics(pool);
  CHECK(calls == 0);
}

TEST_CASE("pool: a batch that shutdown_now cuts short is cancelled") {
  Stubborn running;
  running.interrupted.open();
  ThreadPool pool({.max_threads = 1});
  Bodies bodies{running.body()};
  if (GENERATE(false, true)) {
    bodies.emplace_back(one);  // It is still queued.
  }
  const auto check = [&](const auto& batch) {
    running.started.wait();
    pool.shutdown_now();
    CHECK_THROWS_AS(batch.get(), CancelledError);
  };
  if (GENERATE(false, true)) {
    check(pool.invoke_all(bodies));
  } else {
    check(pool.invoke_any(bodies));
  }
}

TEST_CASE("pool: invoke_any keeps a success that came before shutdown_now") {
  Stubborn loser;
  ThreadPool pool({.core_threads = 2});
  const auto winner = [&] {
    loser.started.wait();
    return 2;
  };
  const auto result = pool.invoke_any(Bodies{loser.body(), winner});
  loser.interrupted.wait_for_arrivals();
  pool.shutdown_now();
  loser.interrupted.open();
  CHECK(result.get() == 2);
}
