// A bounded queue, and the five things to do when it is full.
#include <atomic>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/promise.hpp>
#include <stdexcept>
#include <thread>
#include <utility>
#include <vector>

#include "runtime/pool/support.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using support::final_metrics;
using support::Occupation;

namespace {

int identity(int value) { return value; }

/// A pool whose only thread is busy, and whose queue of two is full.
struct FullPool {
  explicit FullPool(OnFull policy)
      : pool({.max_threads = 1, .queue_capacity = 2, .on_full = policy}) {}

  ThreadPool pool;
  Occupation busy{pool};
  FutureTask<int> oldest = pool.submit(identity, 1);
  FutureTask<int> newest = pool.submit(identity, 2);
};

}  // namespace

TEST_CASE("pool: reject throws, and leaves the task pending") {
  FullPool full(OnFull::reject);
  const FutureTask task(identity, 3);
  CHECK_THROWS_AS(full.pool.execute(task), RejectedError);
  CHECK(task.state() == State::pending);
  full.busy.release();
  CHECK(full.newest.get() == 2);
  full.pool.execute(task);
  CHECK(task.get() == 3);
  const PoolMetrics metrics = final_metrics(full.pool);
  CHECK(metrics.submitted == 5);
  CHECK(metrics.rejected == 1);
  CHECK(metrics.succeeded == 4);
}

TEST_CASE("pool: caller_runs runs the task in the submitting call, as one of the pool's") {
  FullPool full(OnFull::caller_runs);
  const auto task = full.pool.submit([] { return submit(std::this_thread::get_id).get(); });
  REQUIRE(task.is_done());
  CHECK(task.get() == std::this_thread::get_id());

  const auto interrupted = full.pool.submit([&] {
    full.pool.shutdown_now();
    return this_task::interrupted();
  });
  CHECK(interrupted.get());
}

TEST_CASE("pool: discard cancels the new task, and discard_oldest the oldest") {
  const OnFull policy = GENERATE(OnFull::discard, OnFull::discard_oldest);
  FullPool full(policy);
  const auto third = full.pool.submit(identity, 3);
  const auto& dropped = policy == OnFull::discard ? third : full.oldest;
  const auto& kept = policy == OnFull::discard ? full.oldest : third;
  CHECK(dropped.is_cancelled());
  CHECK(dropped.stopped().is_done());
  full.busy.release();
  CHECK_NOTHROW(kept.get());
  CHECK(full.newest.get() == 2);
  CHECK(final_metrics(full.pool).cancelled == 1);
}

TEST_CASE("pool: block waits for room") {
  FullPool full(OnFull::block);
  ThreadPool outside;
  const auto submitter = outside.submit([&] { return full.pool.submit(identity, 3); });
  CHECK_FALSE(submitter.wait_for(20ms));
  CHECK(full.pool.metrics().queued == 2);

  SECTION("until there is some") {
    full.busy.release();
    CHECK(submitter.get().get() == 3);
  }
  SECTION("or an interrupt") {
    submitter.cancel();
    submitter.stopped().get();
    CHECK(full.pool.metrics().queued == 2);
  }
  SECTION("or a shutdown") {
    full.pool.shutdown();
    CHECK_THROWS_AS(submitter.get(), RejectedError);
  }
}

TEST_CASE("pool: block does not block a worker") {
  FullPool full(OnFull::block);
  Runtime runtime({.workers = 1});
  const auto submit_there = [&]() -> Task<> {
    full.pool.submit(identity, 3);
    co_return;
  };
  CHECK_THROWS_AS(runtime.block_on(submit_there), std::logic_error);
}

TEST_CASE("pool: block cannot deadlock the pool's own thread") {
  ThreadPool pool({.max_threads = 1, .queue_capacity = 1, .on_full = OnFull::block});
  const auto parent = pool.submit([] {
    submit(identity, 1);
    submit(identity, 2);
    return submit(identity, 3);
  });
  CHECK(parent.get().get() == 3);
}

TEST_CASE("pool: a full queue grows the pool before the policy applies") {
  ThreadPool pool({.core_threads = 1, .max_threads = 4, .queue_capacity = 0});
  const Occupation busy(pool, 4);
  CHECK_THROWS_AS(pool.submit(identity, 1), RejectedError);
}

TEST_CASE("pool: with no capacity, an idle thread is room") {
  ThreadPool pool({.max_threads = 1, .queue_capacity = 0, .on_full = OnFull::discard_oldest});
  CHECK(pool.submit(identity, 1).get() == 1);
  support::await_metrics(pool, [](const PoolMetrics& now) { return now.idle_threads == 1; });
  const Occupation busy(pool);
  CHECK(pool.submit(identity, 2).is_cancelled());
}

TEST_CASE("pool: a full queue does not stop a coroutine from resuming") {
  ThreadPool pool({.max_threads = 1, .queue_capacity = 1});
  const Promise<int> input;
  const auto coroutine = pool.spawn([&]() -> Task<int> { co_return co_await input.future(); });
  support::await_metrics(pool, [](const PoolMetrics& now) { return now.queued == 0; });
  Occupation busy(pool);
  pool.submit(identity, 1);
  input.set_value(5);
  busy.release();
  CHECK(coroutine.get() == 5);
}

TEST_CASE("pool: under every policy, contending submitters lose no task") {
  constexpr std::size_t submitters = 3;
  constexpr std::size_t each = 2000;
  const OnFull policy = GENERATE(OnFull::reject, OnFull::caller_runs, OnFull::block,
                                 OnFull::discard, OnFull::discard_oldest);
  const auto capacity = GENERATE(std::size_t{0}, std::size_t{4});
  ThreadPool pool({.max_threads = 2, .queue_capacity = capacity, .on_full = policy});
  std::atomic<std::uint64_t> ran = 0;
  std::atomic<std::uint64_t> rejected = 0;
  std::atomic<std::uint64_t> cancelled = 0;
  std::atomic<bool> overfilled = false;
  const auto submit_all = [&] {
    for (std::size_t index = 0; index < each; ++index) {
      try {
        const auto task = pool.submit([&] { ++ran; });
        task.on_done([&, task] { cancelled += task.is_cancelled() ? 1U : 0U; });
      } catch (const RejectedError&) {
        ++rejected;
      }
      if (const PoolMetrics now = pool.metrics(); now.queued > capacity + now.idle_threads) {
        overfilled = true;
      }
    }
  };
  {
    std::vector<std::jthread> threads(submitters);
    for (std::jthread& thread : threads) {
      thread = std::jthread(submit_all);
    }
  }
  const PoolMetrics metrics = final_metrics(pool);
  CHECK_FALSE(overfilled);
  CHECK(ran + rejected + cancelled == submitters * each);
  CHECK(metrics.submitted == submitters * each);
  CHECK(metrics.succeeded == ran);
  CHECK(metrics.rejected == rejected);
  CHECK(metrics.cancelled == cancelled);
  if (policy == OnFull::block || policy == OnFull::caller_runs) {
    CHECK(ran == submitters * each);
  }
}

TEST_CASE("pool: discard_oldest spares a callable that a thread is about to take") {
  support::Gate starting;
  ThreadPool pool({.max_threads = 1,
                   .queue_capacity = 1,
                   .on_full = OnFull::discard_oldest,
                   .on_thread_start = [&] { starting.pass(); }});
  const auto has_thread = pool.submit(identity, 1);
  const auto waits = pool.submit(identity, 2);
  const auto newest = pool.submit(identity, 3);
  starting.open();
  CHECK(waits.is_cancelled());
  CHECK(has_thread.get() == 1);
  CHECK(newest.get() == 3);
}

TEST_CASE("pool: a callable that ends in the queue no longer fills it") {
  FullPool full(GENERATE(OnFull::reject, OnFull::caller_runs, OnFull::block, OnFull::discard,
                         OnFull::discard_oldest));
  FutureTask<int> last = full.newest;
  for (int round = 0; round < 100; ++round) {
    if (round % 4 == 0) {
      last.run();
    } else {
      last.cancel();
    }
    last = full.pool.submit(identity, 3);
    REQUIRE_FALSE(last.is_done());
  }
  last.cancel();
  CHECK(full.pool.metrics().queued == 1);
  full.busy.release();
  CHECK(full.oldest.get() == 1);
  const PoolMetrics metrics = final_metrics(full.pool);
  CHECK(metrics.cancelled == 76);
  CHECK(metrics.succeeded == 27);
}

TEST_CASE("pool: a cancel wakes a submitter that waits for room") {
  FullPool full(OnFull::block);
  ThreadPool outside;
  const auto submitter = outside.submit([&] { return full.pool.submit(identity, 3); });
  CHECK_FALSE(submitter.wait_for(10ms));
  full.oldest.cancel();
  const FutureTask<int>& third = submitter.get();
  full.busy.release();
  CHECK(third.get() == 3);
}

TEST_CASE("pool: cancels may race the threads that take from a full queue") {
  constexpr std::uint64_t total = 6000;
  ThreadPool pool({.max_threads = 2, .queue_capacity = 2, .on_full = OnFull::block});
  const auto submit_and_cancel = [&] {
    FutureTask<int> previous = pool.submit(identity, 0);
    for (std::uint64_t count = 1; count < total / 2; ++count) {
      std::exchange(previous, pool.submit(identity, 1)).cancel();
    }
  };
  {
    const std::jthread other(submit_and_cancel);
    submit_and_cancel();
  }
  const PoolMetrics metrics = final_metrics(pool);
  CHECK(metrics.submitted == total);
  CHECK(metrics.succeeded + metrics.cancelled == total);
}
