// on_done() and then().

#include <memory>
#include <thread>

#include "support/tracked.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ManualExecutor;

TEST_CASE("on_done calls back once, in arrival order, however the task ends") {
  const Promise<int> promise;
  const auto future = promise.future();
  std::vector<int> calls;
  const auto add_callback = [&](int number) {
    future.on_done([&, number] { calls.push_back(future.is_done() ? number : -1); });
  };
  add_callback(1);
  add_callback(2);
  CHECK(calls.empty());

  SECTION("with a value") { promise.set_value(1); }
  SECTION("with a failure") {
    promise.set_exception(failure("failed"));
    CHECK(outcome_of(future) == "failed");
  }
  SECTION("by a cancel") { future.cancel(); }
  CHECK(calls == std::vector{1, 2});
  future.cancel();
  add_callback(3);
  CHECK(calls == std::vector{1, 2, 3});
}

TEST_CASE("what a callback throws is reported, and the next callback still runs") {
  const support::UnobservedFailures unobserved;
  const FutureTask task([] {});
  bool called = false;
  task.on_done([] { throw std::runtime_error("callback"); });
  task.on_done([&] { called = true; });
  task.run();
  CHECK(called);
  CHECK(unobserved.messages() == Strings{"callback"});
}

TEST_CASE("a callback is destroyed once it was called, or never will be") {
  support::Census census;
  int calls = 0;
  FutureTask task([] {});
  task.on_done([&calls, held = support::Tracked(census)] { ++calls; });
  const bool runs = GENERATE(false, true);
  if (runs) {
    task.run();
  } else {
    task = {};
  }
  CHECK(calls == (runs ? 1 : 0));
  CHECK(census.alive() == 0);
}

TEST_CASE("a callback may drop the last handle") {
  FutureTask task([] {});
  bool called = false;
  task.on_done([&] { task = {}; });
  task.on_done([&] { called = true; });
  task.run();
  CHECK(called);
}

TEST_CASE("a callback deep in a chain may block on what its own call sets off") {
  const std::vector<Promise<int>> chain(40);
  Strings endings;
  for (std::size_t i = 0; i + 1 < chain.size(); ++i) {
    chain[i].future().on_done([&, i] {
      const Promise<int> cause;
      const Promise<int> effect;
      cause.future().on_done([effect] { effect.set_value(1); });
      cause.set_value(1);
      endings.push_back(ending_of([&] { effect.future().get_for(10s); }));
      chain[i + 1].set_value(1);
    });
  }
  chain[0].set_value(1);
  CHECK(endings == Strings(39, "returned"));
}

TEST_CASE("then() runs on its executor once the value is there") {
  ManualExecutor executor;
  const Promise<int> promise;
  const auto text = promise.future().then(executor, [](int n) { return std::to_string(n); });
  std::string seen;
  const auto stored = text.then(executor, [&](const std::string& value) { seen = value; });
  const auto last = stored.then(executor, [&] { return seen + "!"; });
  text.run();
  CHECK(executor.queued() == 0);
  promise.set_value(42);
  CHECK_FALSE(text.is_done());
  CHECK(executor.run_all() == 3);
  CHECK(last.get() == "42!");

  const auto late = text.then(executor, [](const std::string& value) { return value.size(); });
  CHECK_FALSE(late.is_done());
  executor.run_all();
  CHECK(late.get() == 2);
}

TEST_CASE("a failure or a cancel passes through then()") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  FutureTask<int> source([]() -> int { throw std::runtime_error("failed"); });
  const auto same = [](int n) { return n; };
  auto last = source.then(executor, same).then(executor, same);

  SECTION("a failure") {
    source.run();
    CHECK(outcome_of(last) == "failed");
  }
  SECTION("a cancel") {
    source.cancel();
    CHECK(last.is_cancelled());
  }
  SECTION("a source that is dropped and never runs") {
    source = {};
    CHECK(last.is_cancelled());
  }
  CHECK(executor.queued() == 0);
  source = last = {};
  CHECK(unobserved.messages().empty());
}

TEST_CASE("a failure that nobody sees at the end of a chain is reported once") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  executor.spawn(failing("source")).then(executor, [](int) {}).then(executor, [] {});
  executor.spawn(ready(1)).then(executor, [](int) { throw std::runtime_error("next"); });
  executor.run_all();
  CHECK(unobserved.messages() == Strings{"source", "next"});
}

TEST_CASE("cancelling a continuation leaves its source alone") {
  ManualExecutor executor;
  support::Census census;
  const Promise<int> promise;
  bool ran = false;
  const auto next =
      promise.future().then(executor, [&ran, held = support::Tracked(census)](int) { ran = true; });
  SECTION("while it waits for the source") {}
  SECTION("while it is queued") { promise.set_value(1); }
  CHECK(next.cancel());
  CHECK(census.alive() == 0);
  promise.set_value(1);
  executor.run_all();
  CHECK_FALSE(ran);
  CHECK(promise.future().get() == 1);
}

TEST_CASE("a continuation whose executor is gone is rejected") {
  const Promise<int> promise;
  auto executor = std::make_unique<ManualExecutor>();
  const auto next = promise.future().then(*executor, [](int) {});
  executor.reset();
  promise.set_value(1);
  CHECK(outcome_of(next) == "rejected");
}

TEST_CASE("a continuation may take a move-only value") {
  ManualExecutor executor;
  const auto next = executor.submit([] { return std::make_unique<int>(7); })
                        .then(executor, [](std::unique_ptr<int> value) { return *value; });
  executor.run_all();
  CHECK(next.get() == 7);
}

TEST_CASE("the last handle does not move away a value that a continuation has yet to read") {
  ManualExecutor executor;
  FutureTask source([] { return std::string(100, 'x'); });
  const auto size = source.then(executor, [](const std::string& text) { return text.size(); });
  source.run();
  const std::string taken = std::move(source).get();
  CHECK(taken.size() == 100);
  executor.run_all();
  CHECK(size.get() == 100);
}
