// Cancelling, interrupting, and the gap between "cancelled" and "stopped".

#include <thread>

#include "support/gate.hpp"
#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::Census;
using support::Tracked;

namespace {

Task<> hold_while_awaiting(Tracked /*held*/, FutureTask<int> input) { co_await input; }

/// Notes how each of several awaits ends.
Task<> keep_awaiting(FutureTask<int> input, int& interrupts) {
  for (int step = 0; step < 4; ++step) {
    try {
      if (step < 2) {
        co_await input;
      } else if (step == 2) {
        co_await ready(1);
      } else {
        co_await yield();
      }
    } catch (const InterruptedError&) {
      ++interrupts;
    }
  }
}

}  // namespace

TEST_CASE("a body and its captures are destroyed as soon as it has run or cannot run") {
  Census census;
  FutureTask task([capture = Tracked(census)](const Tracked&) {}, Tracked(census));
  const FutureTask<> stopped = task.stopped();
  int alive_when_stopped = -1;
  stopped.on_done([&] { alive_when_stopped = census.alive(); });
  CHECK(task.run_and_reset());
  CHECK(census.alive() == 2);
  CHECK_FALSE(stopped.is_done());

  SECTION("it ran") { task.run(); }
  SECTION("it was cancelled") { task.cancel(false); }
  SECTION("it was interrupted") { task.cancel(true); }
  SECTION("it was dropped") { task = {}; }
  CHECK(alive_when_stopped == 0);
  CHECK(outcome_of(stopped) == "returned");
}

TEST_CASE("cancel releases the waiters at once, and stopped() waits for the body") {
  const bool interrupt = GENERATE(false, true);
  Census census;
  support::Gate gate;
  bool saw_interrupt = false;
  const FutureTask task([&, capture = Tracked(census)] {
    gate.pass();
    saw_interrupt = this_task::interrupted();
    return Tracked(census);
  });
  const std::jthread runner([&] { task.run(); });
  gate.wait_for_arrivals();

  std::string waiter_saw;
  std::jthread waiter([&] { waiter_saw = ending_of([&] { task.get(); }); });
  CHECK(task.cancel(interrupt));
  waiter.join();
  CHECK(waiter_saw == "cancelled");
  CHECK(task.state() == (interrupt ? State::interrupted : State::cancelled));
  CHECK_FALSE(task.cancel());
  CHECK_FALSE(task.stopped().wait_for(1ms));
  CHECK(census.alive() == 1);

  gate.open();
  task.stopped().get();
  CHECK(saw_interrupt == interrupt);
  CHECK(census.alive() == 0);  // The late result too.
  CHECK(outcome_of(task) == "cancelled");
}

TEST_CASE("cancelling the future from stopped() leaves the task alone") {
  const FutureTask task([] { return 1; });
  CHECK(task.stopped().cancel());
  task.run();
  CHECK(task.get() == 1);
  CHECK(outcome_of(task.stopped()) == "returned");
}

TEST_CASE("dropping every handle does not cancel") {
  support::ManualExecutor executor;
  const Promise<int> input;
  int sum = 0;
  const auto add_input = [&]() -> Task<> {
    const int value = co_await input.future();
    sum += value;
  };
  executor.submit([&sum] { sum += 1; });
  executor.spawn_and_run(add_input());
  input.set_value(2);
  executor.run_all();
  CHECK(sum == 3);
}

TEST_CASE("a body may drop the last handle to its own task") {
  FutureTask<std::string> task;
  task = FutureTask([&task, text = std::string(100, 'x')] {
    task = {};
    return text;
  });
  const FutureTask<> stopped = task.stopped();
  task.run();
  CHECK(stopped.is_done());
}

TEST_CASE("an interrupt ends a callable's blocking wait, and every later one") {
  const Promise<int> never;
  const auto input = never.future();
  const std::vector<std::function<void()>> waits{
      [&] { input.get(); },
      [&] { input.get_for(1h); },
      [&] { input.wait(); },
      [&] { sync_wait(value_of(input)); },
      [] { this_task::sleep_for(1h); },
      [] { this_task::sleep_until(std::chrono::system_clock::now() + 1h); },
  };
  for (const auto& wait : waits) {
    Strings endings;
    bool tokens_stopped = false;
    const Promise<> started;
    const FutureTask task([&](const std::stop_token& token) {
      started.set_value();
      endings = {ending_of(wait), ending_of(wait), ending_of(this_task::throw_if_interrupted)};
      tokens_stopped = token.stop_requested() && this_task::stop_token().stop_requested();
    });
    const std::jthread runner([&] { task.run(); });
    started.future().get();
    CHECK_FALSE(task.wait_for(1ms));
    task.cancel();
    task.stopped().get();
    CHECK(endings == Strings(3, "interrupted"));
    CHECK(tokens_stopped);
  }
  CHECK(input.state() == State::pending);
}

TEST_CASE("an interrupt belongs to the task, not to its thread") {
  std::vector<bool> interrupted;
  const auto note = [&] { interrupted.push_back(this_task::interrupted()); };
  FutureTask<> task;
  task = FutureTask([&] {
    task.cancel();
    note();
    FutureTask(note).run();
    note();
  });
  task.run();
  note();
  FutureTask(note).run();
  CHECK(interrupted == std::vector{true, false, true, false, false});
  CHECK_FALSE(this_task::stop_token().stop_possible());
}

TEST_CASE("in a coroutine the pending co_await throws, and so does every later one") {
  support::ManualExecutor executor;
  const Promise<int> input;
  int interrupts = 0;
  const auto task = executor.spawn_and_run(keep_awaiting(input.future(), interrupts));
  const auto other = executor.spawn_and_run(value_of(input.future()));
  task.cancel();
  CHECK(interrupts == 0);  // Nothing resumes inside cancel().
  CHECK_FALSE(task.stopped().is_done());
  executor.run_all();
  CHECK(interrupts == 4);
  CHECK(task.stopped().is_done());

  CHECK(input.set_value(5));  // Only that waiter was withdrawn.
  executor.run_all();
  CHECK(other.get() == 5);
}

TEST_CASE("a cancelled coroutine's frame is gone when it has stopped") {
  support::ManualExecutor executor;
  Census census;
  const Promise<int> input;
  const auto task = executor.spawn(hold_while_awaiting(Tracked(census), input.future()));

  SECTION("before it starts") { task.cancel(false); }
  SECTION("by an interrupt") {
    executor.run_all();
    task.cancel(true);
    executor.run_all();
  }
  SECTION("without an interrupt it goes on to its end") {
    executor.run_all();
    task.cancel(false);
    CHECK(executor.run_all() == 0);
    CHECK(census.alive() == 1);
    input.set_value(1);
    executor.run_all();
  }
  CHECK(task.stopped().is_done());
  CHECK(census.alive() == 0);
  CHECK(outcome_of(task) == "cancelled");
}

TEST_CASE("a loop over a finished future cannot outlive an interrupt") {
  support::ManualExecutor executor;
  const Promise<int> input;
  input.set_value(1);
  const auto loop = [](FutureTask<int> finished) -> Task<> {
    for (;;) {
      co_await finished;
    }
  };
  const auto task = executor.spawn(loop(input.future()));
  executor.run_one();
  task.cancel();
  executor.run_all();
  CHECK(task.stopped().is_done());
}
