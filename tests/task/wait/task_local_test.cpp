#include <cofuture/task.hpp>
#include <stdexcept>
#include <string>

#include "support/catch.hpp"
#include "support/test_executors.hpp"
#include "support/tracked.hpp"

namespace {

using namespace cofuture;
using support::ManualExecutor;

constinit TaskLocal<std::string> user;
constinit TaskLocal<std::string> request;
constinit TaskLocal<support::Tracked> tracked;
constinit TaskLocal<support::Tracked> also_tracked;

std::string both() {
  const std::string* id = request.try_get();
  return user.get() + "/" + (id != nullptr ? *id : "none");
}

Task<std::string> both_later() {
  co_await yield();
  co_return both();
}

TEST_CASE("TaskLocal: outside its with() it has no value") {
  CHECK(user.try_get() == nullptr);
  CHECK_THROWS_AS(user.get(), std::logic_error);
  CHECK_THROWS_AS(sync_wait(request.with("1", both_later())), std::logic_error);
}

Task<std::string> shadow_and_return() {
  std::string seen = co_await user.with("inner", request.with("1", both_later()));
  co_return seen + " " + both();
}

TEST_CASE("TaskLocal: the innermost value wins, and the outer one comes back") {
  CHECK(sync_wait(user.with("outer", shadow_and_return())) == "inner/1 outer/none");
}

TEST_CASE("TaskLocal: tasks that share a thread keep their own values") {
  ManualExecutor executor;
  const auto first = executor.spawn(user.with("a", both_later()));
  const auto second = executor.spawn(user.with("b", both_later()));
  const auto neither = executor.submit([] { return user.try_get(); });
  executor.run_all();
  CHECK(first.get() == "a/none");
  CHECK(second.get() == "b/none");
  CHECK(neither.get() == nullptr);
}

AsyncGenerator<std::string> users() {
  for (;;) {
    co_yield user.get();
  }
}

TEST_CASE("TaskLocal: a generator sees the values of whoever asks for the item") {
  auto items = users();
  CHECK(sync_wait(user.with("a", items.next())) == "a");
  CHECK(sync_wait(user.with("b", items.next())) == "b");
}

Task<std::string> ask_children() {
  const auto spawned = cofuture::spawn(both_later());
  const auto submitted = cofuture::submit(both);
  const auto nested = cofuture::submit([] { return sync_wait(both_later()); });
  const auto [a, b, c, d] = co_await when_all(spawned, submitted, nested, both_later());
  co_return a + " " + b + " " + c + " " + d;
}

TEST_CASE("TaskLocal: spawn, submit, sync_wait and when_all inherit it") {
  support::ThreadExecutor executor(2);
  CHECK(executor.spawn(user.with("a", ask_children())).get() == "a/none a/none a/none a/none");
}

Task<int> read_after(Event& event) {
  co_await event.wait();
  co_return tracked.get().value();
}

Task<> leave_behind(Event& event, FutureTask<int>& child) {
  child = cofuture::spawn(read_after(event));
  co_return;
}

TEST_CASE("TaskLocal: the value lives as long as a task that inherited it") {
  support::Census census;
  Event event;
  ManualExecutor executor;
  FutureTask<int> child;
  executor.spawn_and_run(tracked.with(support::Tracked(census, 7), leave_behind(event, child)))
      .get();
  CHECK(census.alive() == 1);
  event.set();
  executor.run_all();
  CHECK(child.get() == 7);
  CHECK(census.alive() == 0);
}

/// Each round binds two locals in turn, and spawns the next round from inside them.
struct Rounds {
  Task<> begin(int number) {
    const TaskLocal<support::Tracked>& local = number % 2 == 0 ? tracked : also_tracked;
    co_await local.with(support::Tracked(census, number), go_on(number));
  }

  Task<> go_on(int number) {
    if (number < last) {
      cofuture::spawn(begin(number + 1));
    } else {
      alive_at_end = census.alive();
      seen = user.get() + " " + std::to_string(tracked.get().value()) + " " +
             std::to_string(also_tracked.get().value());
    }
    co_return;
  }

  static constexpr int last = 1000;
  support::Census census;
  int alive_at_end = 0;
  std::string seen;
};

TEST_CASE("TaskLocal: a spawned task does not keep values that are shadowed") {
  Rounds rounds;
  ManualExecutor executor;
  executor.spawn_and_run(user.with("a", rounds.begin(0)));
  CHECK(rounds.seen == "a 1000 999");
  CHECK(rounds.alive_at_end < 10);  // Three values, and arguments that were moved from.
  CHECK(rounds.census.alive() == 0);
}

TEST_CASE("TaskLocal: an interrupt reaches what runs under it") {
  support::Census census;
  Event never;
  ManualExecutor executor;
  const auto task = executor.spawn_and_run(tracked.with(support::Tracked(census), never.wait()));
  task.cancel();
  executor.run_all();
  CHECK(task.stopped().is_done());
  CHECK(census.alive() == 0);
}

}  // namespace
