// The depth of the stack depends neither on tail calls nor on the length of a chain.

#include "support/foreign_coroutine.hpp"
#include "support/own_thread.hpp"
#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ForeignCoroutine;
using support::ManualExecutor;
using support::run_on_small_stack;

namespace {

constexpr int million = 1'000'000;
constexpr int depth = 100'000;

template <class Coroutine>
Coroutine add_up_ready_awaits(int& sum) {
  const Promise<int> promise;
  promise.set_value(1);
  const auto finished = promise.future();
  for (int i = 0; i < million; ++i) {
    sum += co_await ready(1);
    sum += co_await finished;
    co_await std::suspend_never();
  }
}

Task<int> descend(int levels, FutureTask<int> bottom) {
  if (levels == 0) {
    co_return co_await bottom;
  }
  co_return 1 + co_await descend(levels - 1, std::move(bottom));
}

Task<int> add_one(Task<int> inner) { co_return 1 + co_await inner; }

Task<int> hold(support::Tracked held) { co_return held.value(); }

ForeignCoroutine pass_on(FutureTask<int> from, Promise<int> to) {
  const int value = co_await from;
  to.set_value(value + 1);
}

}  // namespace

TEST_CASE("a million awaits that finish at once", "[stack]") {
  int sum = 0;
  SECTION("in a Task") {
    run_on_small_stack([&] { sync_wait(add_up_ready_awaits<Task<>>(sum)); });
  }
  SECTION("in a foreign coroutine") {
    run_on_small_stack([&] { add_up_ready_awaits<ForeignCoroutine>(sum); });
  }
  CHECK(sum == 2 * million);
}

TEST_CASE("a chain of tasks 100,000 deep returns, or is interrupted", "[stack]") {
  const bool interrupt = GENERATE(false, true);
  FutureTask<int> top;
  run_on_small_stack([&] {
    ManualExecutor executor;
    const Promise<int> bottom;
    top = executor.spawn_and_run(descend(depth, bottom.future()));
    if (interrupt) {
      top.cancel();
    }
    bottom.set_value(0);
  });
  CHECK(top.stopped().is_done());
  CHECK((interrupt ? top.is_cancelled() : top.get() == depth));
}

TEST_CASE("100,000 tasks that were handed to each other", "[stack]") {
  support::Census census;
  Task<int> chain = hold(support::Tracked(census));
  for (int i = 0; i < depth; ++i) {
    chain = add_one(std::move(chain));
  }
  SECTION("run") {
    int result = 0;
    run_on_small_stack([&] { result = sync_wait(chain); });
    CHECK(result == depth);
  }
  SECTION("are dropped") {
    run_on_small_stack([&] { chain = {}; });
  }
  SECTION("are interrupted on the way down") {
    run_on_small_stack([&] {
      ManualExecutor executor;
      const auto top = executor.spawn(std::move(chain));
      executor.run_one();
      top.cancel();
    });
  }
  CHECK(census.alive() == 0);
}

TEST_CASE("a chain of 100,000 continuations", "[stack]") {
  ManualExecutor executor;
  bool fails = false;
  FutureTask first([&fails] { return fails ? throw std::runtime_error("failed") : 0; });
  FutureTask<int> last = first;
  for (int i = 0; i < depth; ++i) {
    last = last.then(executor, [](int n) { return n + 1; });
  }
  SECTION("passes a value on") {
    run_on_small_stack([&] {
      first.run();
      executor.run_all();
    });
    CHECK(last.get() == depth);
  }
  SECTION("passes a failure on") {
    fails = true;
    run_on_small_stack([&] { first.run(); });
    CHECK(outcome_of(last) == "failed");
  }
  SECTION("passes a cancel on") {
    run_on_small_stack([&] { first.cancel(); });
    CHECK(last.is_cancelled());
  }
  SECTION("is dropped") {
    run_on_small_stack([&] { first = {}; });
    CHECK(last.is_cancelled());
  }
}

TEST_CASE("100,000 callbacks or foreign coroutines, each of which completes the next", "[stack]") {
  const bool callbacks = GENERATE(false, true);
  const Promise<int> first;
  FutureTask<int> last = first.future();
  for (int i = 0; i < depth; ++i) {
    const Promise<int> next;
    if (callbacks) {
      last.on_done([last, next] { next.set_value(last.get() + 1); });
    } else {
      pass_on(last, next);
    }
    last = next.future();
  }
  run_on_small_stack([&] { first.set_value(0); });
  CHECK(last.get_for(0s) == depth);
}
