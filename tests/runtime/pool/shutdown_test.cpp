// The three shutdown calls and the destructor, from outside and from inside.
#include <atomic>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/promise.hpp>
#include <latch>
#include <memory>
#include <stdexcept>
#include <thread>
#include <vector>

#include "runtime/pool/support.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using support::for_ever;
using support::Occupation;

namespace {

int answer() { return 42; }

Task<int> relay(FutureTask<int> input) { co_return co_await input; }

}  // namespace

TEST_CASE("pool: shutdown rejects outside work, and accepted tasks finish with what they submit") {
  ThreadPool pool({.max_threads = 1, .on_full = OnFull::caller_runs});
  Occupation busy(pool);
  const auto queued = pool.submit([] { return spawn(relay(submit(answer))); });
  CHECK_FALSE(pool.is_shutdown());
  pool.shutdown();
  CHECK(pool.is_shutdown());
  CHECK_THROWS_AS(pool.submit(answer), RejectedError);
  CHECK_THROWS_AS(pool.spawn(relay({})), RejectedError);
  CHECK_FALSE(pool.await_termination(1ms));
  busy.release();
  CHECK(pool.await_termination(for_ever));
  CHECK(queued.get().get_for(0s) == 42);
  CHECK(pool.metrics().threads == 0);
}

TEST_CASE("pool: a pool that never ran anything terminates at once") {
  ThreadPool pool;
  CHECK(pool.terminated().cancel());
  CHECK_FALSE(pool.await_termination(0s));
  pool.shutdown();
  CHECK(pool.terminated().state() == State::normal);
}

TEST_CASE("pool: shutdown_now cancels what is queued and interrupts what runs") {
  ThreadPool pool({.max_threads = 1});
  const Promise<int> never_set;
  const auto suspended = pool.spawn(relay(never_set.future()));
  support::await_metrics(pool, [](const PoolMetrics& now) { return now.queued == 0; });
  std::latch started(1);
  const auto running = pool.submit([&] {
    started.count_down();
    try {
      this_task::sleep_for(for_ever);
    } catch (const InterruptedError&) {
      return submit(answer).is_cancelled() && spawn(relay({})).is_cancelled();
    }
    return false;
  });
  started.wait();
  const auto queued = pool.submit(answer);
  const auto unstarted = pool.spawn(relay(never_set.future()));
  if (GENERATE(false, true)) {
    pool.shutdown();
  }
  pool.shutdown_now();
  CHECK(queued.is_cancelled());
  CHECK_THROWS_AS(pool.submit(answer), RejectedError);
  CHECK(pool.await_termination(for_ever));
  CHECK(running.get_for(0s));
  CHECK(suspended.is_cancelled());
  CHECK(unstarted.is_cancelled());
  CHECK(pool.metrics().cancelled == 5);
}

TEST_CASE("pool: a suspended coroutine keeps it alive") {
  ThreadPool pool({.core_threads = 0, .keep_alive = 0s});
  const Promise<int> input;
  const auto coroutine = pool.spawn(relay(input.future()));
  pool.shutdown();
  CHECK_FALSE(pool.await_termination(10ms));
  input.set_value(3);
  CHECK(pool.await_termination(for_ever));
  CHECK(coroutine.get_for(0s) == 3);
}

TEST_CASE("pool: post() never refuses, even after termination") {
  struct Report final : Job {
    void run() noexcept override { runner.set_value(std::this_thread::get_id()); }
    Promise<std::thread::id> runner;
  };
  Report report;
  ThreadPool pool;
  support::final_metrics(pool);
  pool.post(report);
  CHECK(report.runner.future().get() != std::this_thread::get_id());
}

TEST_CASE("pool: the destructor finishes accepted work, and handles outlive it") {
  const Promise<int> late;
  FutureTask<int> last;
  FutureTask<int> continuation;
  {
    ThreadPool pool({.max_threads = 1});
    pool.submit([] { this_task::sleep_for(2ms); });
    last = pool.submit(answer);
    continuation = late.future().then(pool, [](int value) { return value; });
  }
  CHECK(last.get_for(0s) == 42);
  late.set_value(1);
  CHECK_THROWS_AS(continuation.get(), RejectedError);
}

TEST_CASE("pool: a task may shut its pool down, but not wait for it") {
  ThreadPool pool;
  const auto stop = GENERATE(&ThreadPool::shutdown, &ThreadPool::shutdown_now);
  const auto task = pool.submit([&] {
    (pool.*stop)();
    pool.await_termination(for_ever);
  });
  CHECK_THROWS_AS(task.get(), std::logic_error);
  CHECK(pool.await_termination(for_ever));
  CHECK(pool.metrics().failed == 1);
}

TEST_CASE("pool: a task may destroy its pool") {
  for (int round = 0; round < 50; ++round) {
    auto pool = std::make_unique<ThreadPool>();
    const auto terminated = pool->terminated();
    ThreadPool& target = *pool;
    const auto task = target.submit([owner = std::move(pool)]() mutable {
      owner.reset();
      return submit(answer);
    });
    terminated.get();
    REQUIRE(task.get().get_for(0s) == 42);
  }
}

TEST_CASE("pool: its last owner may be a task that it cancels, or runs on the caller") {
  const OnFull policy = GENERATE(OnFull::discard, OnFull::caller_runs, OnFull::reject);
  const bool queues = policy == OnFull::reject;
  auto pool = std::make_unique<ThreadPool>(
      ThreadPoolOptions{.max_threads = 1, .queue_capacity = queues ? 1U : 0U, .on_full = policy});
  const auto terminated = pool->terminated();
  ThreadPool& target = *pool;
  Occupation busy(target);
  const auto task = target.submit([owner = std::move(pool)] {});
  if (queues) {
    target.shutdown_now();
  }
  CHECK(task.stopped().is_done());
  CHECK_FALSE(terminated.is_done());
  busy.release();
  terminated.get();
}

TEST_CASE("pool: with submitters racing a shutdown, every task runs, is rejected or is cancelled") {
  const bool abort = GENERATE(false, true);
  const auto stop = abort ? &ThreadPool::shutdown_now : &ThreadPool::shutdown;
  for (std::uint64_t round = 0; round < 30; ++round) {
    ThreadPool pool({.core_threads = 2, .queue_capacity = 64, .on_full = OnFull::block});
    std::atomic<std::uint64_t> ran = 0;
    const auto count = [&] { ++ran; };
    const auto count_in_coroutine = [&]() -> Task<> { co_return count(); };
    std::vector<std::vector<FutureTask<>>> accepted(3);
    {
      std::vector<std::jthread> submitters;
      submitters.reserve(accepted.size());
      for (auto& tasks : accepted) {
        submitters.emplace_back([&] {
          try {
            while (true) {
              const bool callable = tasks.size() % 4 != 0;
              tasks.push_back(callable ? pool.submit(count) : pool.spawn(count_in_coroutine));
            }
          } catch (const RejectedError&) {
            return;  // Exactly once for each submitter.
          }
        });
      }
      support::await_metrics(pool,
                             [&](const PoolMetrics& now) { return now.succeeded >= round * 10; });
      (pool.*stop)();
    }
    REQUIRE(pool.await_termination(for_ever));

    const std::uint64_t rejected = accepted.size();
    std::uint64_t submitted = rejected;
    std::uint64_t cancelled = 0;
    std::uint64_t pending = 0;
    for (const auto& tasks : accepted) {
      for (const auto& task : tasks) {
        ++submitted;
        cancelled += task.is_cancelled() ? 1U : 0U;
        pending += task.is_done() ? 0U : 1U;
      }
    }
    REQUIRE(pending == 0);
    REQUIRE(ran + rejected + cancelled == submitted);
    REQUIRE((cancelled == 0 || abort));
    const PoolMetrics metrics = pool.metrics();
    REQUIRE(metrics.submitted == submitted);
    REQUIRE(metrics.succeeded == ran);
    REQUIRE(metrics.cancelled == cancelled);
  }
}
