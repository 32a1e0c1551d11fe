// The interrupt table for every combinator nested in every other.
#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <functional>
#include <memory>
#include <string>

#include "runtime/interrupt/checks.hpp"
#include "runtime/interrupt/combinators.hpp"
#include "runtime/interrupt/sources.hpp"
#include "support/catch.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using namespace support;
using namespace std::chrono_literals;
using combinators::never;
using combinators::zero;

struct Nesting {
  Task<int> wrap(Executor& executor, Task<int> child) const {
    return outer.wrap(executor, inner.wrap(executor, std::move(child)));
  }

  const Combinator& outer;
  const Combinator& inner;
};

void for_each_nesting(const std::function<void(const Nesting&)>& check) {
  const UnobservedFailures failures;
  for (const Combinator& outer : combinators::all) {
    for (const Combinator& inner : combinators::all) {
      INFO(inner.name << " inside " << outer.name);
      check({outer, inner});
      CHECK(failures.messages().empty());
    }
  }
}

Task<std::string> ending_of(Task<int> task) {
  try {
    co_await task;
    co_return "returned";
  } catch (const InterruptedError&) {
    co_return "interrupted";
  } catch (const CancelledError&) {
    co_return "cancelled";
  } catch (const TimeoutError&) {
    co_return "timeout";
  }
}

struct NestedItem final : Item {
  NestedItem(Runtime& home, const Nesting& around) : runtime(home), nesting(around) {}

  bool intact(bool delivered) override {
    const bool may_miss = nesting.outer.may_miss_value || nesting.inner.may_miss_value;
    return Item::intact(delivered) || (may_miss && !delivered);
  }

  Runtime& runtime;
  Nesting nesting;
};

TEST_CASE("nested combinators: an interrupted wait ends once, promptly, and loses nothing") {
  Runtime runtime({.workers = 2});
  for_each_nesting([&](const Nesting& nesting) {
    const auto make = [](NestedItem& s) { return s.nesting.wrap(s.runtime, s.take()); };
    for (const Moment moment : {Moment::before, Moment::before_when_ready, Moment::waiting,
                                Moment::completing, Moment::completing}) {
      NestedItem source(runtime, nesting);
      Trial trial(moment);
      trial.run(runtime.spawn(trial.attempt(source, make)), source, Answer::throws);
      check_trial(trial, source, Answer::throws, moment);
    }
  });
}

/// Work that has never had to wait when the interrupt comes, and what sets that interrupt off.
struct Scene {
  /// Runs the executor from inside, as another thread would while this task computes.
  Task<int> work() {
    signal.set_value();
    executor.run_all();
    seen_by_query = this_task::interrupted();
    try {
      co_await zero();
    } catch (const InterruptedError&) {
      seen_by_await = true;
      throw;
    }
    co_return 0;
  }

  Task<int> fail_at_signal() const {
    co_await signal.future();
    throw TimeoutError();
  }

  ManualExecutor executor;
  Promise<> signal;
  bool seen_by_query = false;
  bool seen_by_await = false;
};

struct Interrupter {
  const char* name;
  Task<> (*run)(Scene& scene, Task<int> work);
};

constexpr std::array<Interrupter, 4> interrupters{{
    {"the winner of a when_any",
     [](Scene& scene, Task<int> work) -> Task<> {
       co_await when_any(std::move(work), scene.signal.future());
     }},
    {"a failure in a when_all",
     [](Scene& scene, Task<int> work) -> Task<> {
       const auto result = co_await as_result(when_all(std::move(work), scene.fail_at_signal()));
       CHECK_FALSE(result.has_value());
     }},
    {"a group's cancel()",
     [](Scene& scene, Task<int> work) -> Task<> {
       const auto body = [&](TaskGroup& group) -> Task<> {
         group.spawn(std::move(work));
         co_await scene.signal.future();
         group.cancel();
       };
       co_await with_task_group(body);
     }},
    {"the future's cancel()",
     [](Scene& scene, Task<int> work) -> Task<> {
       const auto future = spawn(std::move(work));
       co_await scene.signal.future();
       future.cancel();
     }},
}};

TEST_CASE("nested combinators: an interrupt arrives at the very next await") {
  for_each_nesting([](const Nesting& nesting) {
    for (const Combinator& innermost : combinators::all) {
      for (const Interrupter& interrupter : interrupters) {
        Scene scene;
        Task<int> work = nesting.wrap(scene.executor, innermost.wrap(scene.executor, scene.work()));
        const auto whole = scene.executor.spawn_and_run(interrupter.run(scene, std::move(work)));
        CAPTURE(innermost.name, interrupter.name, scene.seen_by_await, scene.seen_by_query);
        CHECK((scene.seen_by_await && scene.seen_by_query && whole.state() == State::normal));
      }
    }
  });
}

TEST_CASE("nested combinators: a failure in one when_all interrupts nothing beside it") {
  for_each_nesting([](const Nesting& nesting) {
    Scene scene;
    const Promise<> may_end;
    const auto failing_part = [&]() -> Task<> {
      auto both = when_all(scene.fail_at_signal(), shield(may_end.future()));
      const auto result = co_await as_result(std::move(both));
      CHECK_FALSE(result.has_value());
    };
    const auto whole =
        scene.executor.spawn(when_all(failing_part(), nesting.wrap(scene.executor, scene.work())));
    scene.executor.run_all();
    may_end.set_value();
    scene.executor.run_all();
    CHECK_FALSE((scene.seen_by_await || scene.seen_by_query));
    CHECK(whole.state() == State::normal);
  });
}

Task<int> value_of(FutureTask<int> future) { co_return co_await future; }

Task<int> keep_promise(Promise<int> /*unset*/) { co_return co_await never(); }

TEST_CASE("nested combinators: a timeout over a group that awaits its children is a TimeoutError") {
  Runtime runtime({.workers = 1, .virtual_time = true});
  const bool through_promise = GENERATE(false, true);
  for_each_nesting([&](const Nesting& nesting) {
    const auto body = [&](TaskGroup& group) {
      Promise<int> promise;
      const auto promised = promise.future();
      const auto child = group.spawn(keep_promise(std::move(promise)));
      return nesting.inner.wrap(runtime, value_of(through_promise ? promised : child));
    };
    Task<int> group = nesting.outer.wrap(runtime, with_task_group(body));
    const std::string ending = runtime.block_on(ending_of(timeout(1s, std::move(group))));
    CHECK(ending == "timeout");
  });
}

TEST_CASE("nested combinators: an interrupted loop over as_child of a finished future ends") {
  constexpr int most_deliveries = 1024;
  const Promise<int> finished;
  finished.set_value(1);
  for_each_nesting([&](const Nesting& nesting) {
    ManualExecutor executor;
    int deliveries = 0;
    FutureTask<> loop;
    loop = executor.spawn([&]() -> Task<> {
      loop.cancel();
      while (deliveries <= most_deliveries) {
        deliveries += co_await nesting.wrap(executor, as_child(finished.future()));
      }
    });
    executor.run_all();
    CHECK(deliveries <= most_deliveries);
  });
}

TEST_CASE("nested combinators: children that shutdown_now() refuses are no success") {
  for_each_nesting([](const Nesting& nesting) {
    Runtime runtime({.workers = 1});
    const auto body = [](TaskGroup& group) {
      group.spawn(zero());
      return 0;
    };
    const auto clean_up = [&]() -> Task<std::string> {
      runtime.shutdown_now();
      co_return co_await shield(ending_of(nesting.wrap(runtime, with_task_group(body))));
    };
    CHECK(runtime.block_on(clean_up()) == "cancelled");
  });
}

TEST_CASE("nested combinators: children that shutdown_now() interrupts are no success") {
  const bool shielded = GENERATE(false, true);
  for_each_nesting([&](const Nesting& nesting) {
    Runtime runtime({.workers = 1});
    const auto child = [&]() -> Task<int> {
      runtime.shutdown_now();
      co_return co_await never();
    };
    const auto body = [&](TaskGroup& group) {
      group.spawn(child());
      return 0;
    };
    Task<std::string> whole = ending_of(nesting.wrap(runtime, with_task_group(body)));
    if (shielded) {
      whole = shield(std::move(whole));
    }
    const std::string ending = runtime.block_on(std::move(whole));
    CAPTURE(ending);
    CHECK((ending == "interrupted" ? !shielded : shielded && ending == "cancelled"));
  });
}

}  // namespace
