// invoke_all() with a limit, and the batches of a Runtime.
#include <algorithm>
#include <cofuture/cofuture.hpp>
#include <functional>

#include "support/catch.hpp"
#include "support/gate.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Callables = std::vector<std::function<int()>>;

int one() { return 1; }
int failure() { throw std::out_of_range("far"); }

int endless() {
  this_task::sleep_for(1h);
  return 0;
}

TEST_CASE("a Runtime runs batches, also in virtual time") {
  Runtime runtime({.workers = 1, .virtual_time = GENERATE(false, true)});
  const Callables callables{failure, one};
  const auto all = runtime.invoke_all(callables, 1h).get();
  CHECK_THROWS_AS(all[0].get(), std::out_of_range);
  CHECK(all[1].get() == 1);
  CHECK(runtime.invoke_any(callables).get() == 1);
  CHECK(runtime.invoke_all(Callables()).get().empty());

  runtime.shutdown();
  CHECK_THROWS_AS(runtime.invoke_all(callables).get(), RejectedError);
  runtime.terminated().wait();  // The limit of an hour does not hold up the shutdown.
}

TEST_CASE("a virtual clock does not jump to the limit of a batch that is still being submitted") {
  Runtime runtime({.virtual_time = true});
  for (int round = 0; round < 2'000; ++round) {
    const auto all = runtime.invoke_all(Callables(10, one), 1h).get();
    REQUIRE(std::ranges::count(all, State::normal, &FutureTask<int>::state) == 10);
  }
}

TEST_CASE("a batch's limit holds while every worker is held up") {
  support::Gate gate;
  Runtime runtime({.workers = 1});
  Promise<FutureTask<std::vector<FutureTask<int>>>> started;
  const auto batch = started.future();
  const auto start = [&] { started.set_value(runtime.invoke_all(Callables{endless}, 10ms)); };
  const bool from_worker = GENERATE(false, true);
  runtime.spawn([&]() -> Task<> {
    if (from_worker) {
      start();
    }
    gate.pass();
    co_return;
  });
  gate.wait_for_arrivals();
  if (!from_worker) {
    start();
  }
  CHECK(batch.get().get()[0].is_cancelled());
  gate.open();
}

TEST_CASE("a limit cancels the late callables and keeps the others, even on a full pool") {
  const ThreadPoolOptions single{.core_threads = 1, .max_threads = 1};
  const auto check = [](auto& executor) {
    const Callables callables{one, endless, one};
    // On a slow machine even the first may be late, so the limit grows until it is not.
    std::vector<FutureTask<int>> all;
    for (auto limit = 10ms; all.empty() || all[0].is_cancelled(); limit *= 2) {
      all = executor.invoke_all(callables, limit).get();
      CHECK((all[1].is_cancelled() && all[1].stopped().is_done() && all[2].is_cancelled()));
    }
    CHECK(all[0].get() == 1);
    CHECK(executor.invoke_all(Callables{endless}, -1s).get()[0].is_cancelled());

    const auto aborted = executor.invoke_all(Callables{endless}, 1h);
    executor.shutdown_now();
    CHECK_THROWS_AS(aborted.get(), CancelledError);
  };
  ThreadPool pool(single);
  check(pool);
  Runtime runtime({.workers = 1, .pool = single});
  check(runtime);
}

}  // namespace
