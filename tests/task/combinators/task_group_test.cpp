#include <atomic>

#include "support/foreign_coroutine.hpp"
#include "support/own_thread.hpp"
#include "support/tracked.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ManualExecutor;

namespace {

// One body type, so that the group is instantiated once.
using Body = std::function<Task<int>(TaskGroup&)>;

Task<int> in_group(Body body, std::optional<std::size_t> limit = std::nullopt) {
  return with_task_group(std::move(body), limit);
}

Task<> count_descendants(TaskGroup& group, int generations, std::atomic<int>& count) {
  ++count;
  for (int child = 0; generations > 0 && child < 3; ++child) {
    group.spawn(count_descendants(group, generations - 1, count));
  }
  co_await yield();
}

}  // namespace

TEST_CASE("a group yields its body's value once every child has ended") {
  ManualExecutor executor;
  support::Census census;
  const Promise<int> input;
  const auto group = executor.spawn_and_run(with_task_group([&](TaskGroup& children) {
    children.spawn([&, held = support::Tracked(census)]() -> Task<> { co_await input.future(); });
    return 7;
  }));
  int alive_at_end = -1;
  group.on_done([&] { alive_at_end = census.alive(); });
  CHECK_FALSE(group.is_done());
  input.set_value(1);
  executor.run_all();
  CHECK(group.get() == 7);
  CHECK(alive_at_end == 0);
}

TEST_CASE("a group waits for its children's children, on any executor or none") {
  std::atomic<int> count = 0;
  auto group = in_group([&](TaskGroup& children) -> Task<int> {
    children.spawn(count_descendants(children, 5, count));
    co_return 0;
  });
  SECTION("on threads") { support::ThreadExecutor(3).spawn(std::move(group)).get(); }
  SECTION("under sync_wait") { sync_wait(group); }
  SECTION("in a foreign coroutine") {
    [](Task<int>& task) -> support::ForeignCoroutine { co_await task; }(group);
  }
  CHECK(count == 364);
}

TEST_CASE("a group's first failure interrupts the others, waits for them and is rethrown") {
  const support::UnobservedFailures unobserved;
  ManualExecutor executor;
  std::array<Straggler, 3> members;
  const auto group = executor.spawn_and_run(in_group([&](TaskGroup& children) {
    children.spawn(members[1].run());
    children.spawn(members[2].run());
    return members[0].run();
  }));
  const std::size_t culprit = GENERATE(0U, 1U);  // The body, or a child.
  members[culprit].input.set_exception(failure("first"));
  members[1 - culprit].give_in();
  executor.run_all();
  CHECK(members[1 - culprit].interrupted);
  CHECK(members[2].interrupted);
  CHECK_FALSE(group.is_done());
  members[2].clean_up.set_exception(failure("second"));
  executor.run_all();
  CHECK(outcome_of(group) == "first");
  CHECK(unobserved.messages() == Strings{"second"});
}

TEST_CASE("a child's failure that the body passes on is rethrown, and not reported as well") {
  const support::UnobservedFailures unobserved;
  auto group = in_group([](TaskGroup& children) -> Task<int> {
    const auto child = children.spawn(failing("failed"));
    co_return co_await child;
  });
  CHECK(ending_of([&] { sync_wait(group); }) == "failed");
  CHECK(unobserved.messages().empty());
}

TEST_CASE("a cancelled child is no failure of the group, which waits until it has stopped") {
  ManualExecutor executor;
  Straggler slow;
  const bool whole_group = GENERATE(false, true);
  const auto group = executor.spawn_and_run(in_group([&](TaskGroup& children) -> Task<int> {
    children.spawn(failing("cancelled before it starts")).cancel();
    const auto child = children.spawn(slow.run());
    co_await yield();
    if (whole_group) {
      children.cancel();
      children.spawn(value_of(slow.input.future()));
    } else {
      child.cancel();
    }
    co_return co_await ready(7);
  }));
  CHECK(slow.interrupted);
  CHECK_FALSE(group.is_done());
  slow.give_in();
  executor.run_all();
  CHECK(group.get() == 7);
}

TEST_CASE("a group's limit bounds how many children run, and the rest start in order") {
  ManualExecutor executor;
  const std::array<Promise<>, 5> ends;
  std::vector<std::size_t> started;
  const auto child = [&](std::size_t index) -> Task<> {
    started.push_back(index);
    co_await ends[index].future();
  };
  const auto body = [&](TaskGroup& children) {
    for (std::size_t index = 0; index < ends.size(); ++index) {
      children.spawn(child(index));
    }
    return ready(0);
  };
  const auto group = executor.spawn_and_run(in_group(body, 2));
  CHECK(started == std::vector<std::size_t>{0, 1});
  ends[1].set_value();
  executor.run_all();
  CHECK(started == std::vector<std::size_t>{0, 1, 2});
  group.cancel();
  executor.run_all();
  CHECK(started.size() == 3);
  CHECK(group.stopped().is_done());
}

TEST_CASE("misuse of a group is an error") {
  const Body spawns_nothing = [](TaskGroup& children) {
    children.spawn(Task<>());
    return ready(0);
  };
  CHECK_THROWS_AS(in_group(spawns_nothing, 0), std::invalid_argument);
  CHECK_THROWS_WITH(in_group(spawns_nothing, 0), Catch::Matchers::ContainsSubstring("limit"));
  CHECK_THROWS_AS(in_group(Body()), std::invalid_argument);
  CHECK(ending_of([&] { sync_wait(in_group(spawns_nothing)); }) == "logic_error");
  CHECK(ending_of([&] { sync_wait(in_group(spawns_nothing, 1)); }) == "logic_error");
}

TEST_CASE("a group's children free their results") {
  support::Census census;
  const auto make = [&]() -> Task<support::Tracked> { co_return support::Tracked(census); };
  sync_wait(in_group([&](TaskGroup& children) {
    children.spawn(make());
    return ready(0);
  }));
  CHECK(census.constructions > 0);
  CHECK(census.alive() == 0);
}

TEST_CASE("a group of 20,000 children that run one at a time", "[stack]") {
  std::atomic<int> count = 0;
  const auto body = [&](TaskGroup& children) {
    for (int i = 0; i < 20'000; ++i) {
      children.spawn(count_descendants(children, 0, count));
    }
    return ready(0);
  };
  support::run_on_small_stack([&] { sync_wait(in_group(body, 1)); });
  CHECK(count == 20'000);
}

TEST_CASE("a child that its executor kills fails the group, and interrupts the others") {
  ManualExecutor executor;
  const Promise<int> never;
  const bool started = GENERATE(false, true);
  const auto group = executor.spawn_and_run(in_group([&](TaskGroup& children) -> Task<int> {
    children.spawn(value_of(never.future()));
    const auto victim = children.spawn(value_of(never.future()));
    if (started) {
      co_await yield();
    }
    detail::FutureAccess::core(victim).shut_down();
    co_return co_await never.future();
  }));
  CHECK(group.state() == State::exceptional);
  CHECK(outcome_of(group) == "cancelled");
}

TEST_CASE("a child that as_child cancels is no failure of the group") {
  auto group = in_group([](TaskGroup& children) {
    static_cast<void>(as_child(children.spawn(ready(1))));
    return ready(7);
  });
  CHECK(sync_wait(group) == 7);
}

TEST_CASE("each child of an interrupted group is delivered a finished future") {
  constexpr int count = 3000;
  const Promise<int> finished;
  finished.set_value(1);
  int delivered = 0;
  const auto child = [&]() -> Task<> { delivered += co_await finished.future(); };
  sync_wait(in_group([&](TaskGroup& children) {
    children.cancel();
    for (int i = 0; i < count; ++i) {
      children.spawn(child());
    }
    return ready(0);
  }));
  CHECK(delivered == count);
}

TEST_CASE("sync_wait lets go of a group's child that was cancelled before it started") {
  FutureTask<int> child;
  sync_wait(with_task_group([&](TaskGroup& children) {
    child = children.spawn(ready(1));
    child.cancel();
  }));
  CHECK(detail::FutureAccess::core(child).status().has_one_handle_and_no_other_ref());
}
