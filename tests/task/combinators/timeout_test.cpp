// timeout() and deadline().

#include <memory>

#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using std::chrono::steady_clock;

namespace {

/// An executor on the test's thread, with timers whose clock moves only when the test says so.
class Clockwork {
 public:
  Clockwork() {
    timers->use_virtual_time(steady_clock::now());
    detail::thread_state().timers = timers.get();
  }
  ~Clockwork() { detail::thread_state().timers = nullptr; }

  void advance(std::chrono::nanoseconds span) {
    timers->advance_to(timers->now() + span);
    timers->expire(timers->now());
    executor.run_all();
  }

  std::unique_ptr<detail::TimerQueue> timers = std::make_unique<detail::TimerQueue>();
  support::ManualExecutor executor;
};

/// How a task ends as its own code sees it, which a cancelled future would hide.
Task<> note_ending(Task<int> task, std::string& ending) {
  try {
    co_await task;
  } catch (...) {
    ending = ending_of([] { throw; });
  }
}

}  // namespace

TEST_CASE_METHOD(Clockwork, "a time limit interrupts its child, and waits for it") {
  Straggler slow;
  const auto limited = executor.spawn_and_run(
      GENERATE(false, true) ? timeout(10ms, slow.run()) : deadline(now() + 10ms, slow.run()));
  advance(10ms - 1ns);
  CHECK_FALSE(slow.interrupted);
  advance(1ns);
  CHECK(slow.interrupted);
  CHECK_FALSE(limited.is_done());

  std::string expected;
  SECTION("then it throws") {
    slow.give_in();
    expected = "timeout";
  }
  SECTION("unless the child succeeded anyway") {
    slow.clean_up.set_value(1);
    expected = "returned";
  }
  SECTION("or failed") {
    slow.clean_up.set_exception(failure("failed"));
    expected = "failed";
  }
  executor.run_all();
  CHECK(outcome_of(limited) == expected);
}

TEST_CASE_METHOD(Clockwork, "every way of finishing in time cancels the timer at once") {
  const Promise<int> input;
  std::string ending = "returned";
  const auto task = executor.spawn_and_run(note_ending(timeout(1h, input.future()), ending));
  CHECK(timers->size() == 1);
  const std::string way = GENERATE("returned", "failed", "cancelled", "interrupted");
  if (way == "returned") {
    input.set_value(1);
  } else if (way == "failed") {
    input.set_exception(failure("failed"));
  } else if (way == "cancelled") {
    input.future().cancel();
  } else {
    task.cancel();
  }
  executor.run_all();
  CHECK(ending == way);
  CHECK(timers->size() == 0);
}

TEST_CASE_METHOD(Clockwork, "a timeout counts from the co_await, and ends only the wait") {
  const Promise<int> input;
  auto unstarted = timeout(10ms, input.future());
  advance(1h);
  const auto task = executor.spawn([&]() -> Task<int> {
    const auto first = co_await as_result(std::move(unstarted));
    co_return first.error() == std::errc::timed_out ? co_await input.future() : -1;
  });
  executor.run_all();
  advance(9ms);
  CHECK(timers->size() == 1);
  advance(1ms);
  CHECK(input.set_value(7));
  executor.run_all();
  CHECK(task.get() == 7);
}

TEST_CASE_METHOD(Clockwork, "of nested time limits, the one that ran out throws TimeoutError") {
  const bool outer_first = GENERATE(false, true);
  const Promise<int> input;
  std::string inside;
  auto inner = note_ending(timeout(outer_first ? 2s : 1s, input.future()), inside);
  executor.spawn_and_run(timeout(outer_first ? 1s : 2s, std::move(inner)));
  advance(1s);
  CHECK(inside == (outer_first ? "interrupted" : "timeout"));
}

TEST_CASE_METHOD(Clockwork, "a time limit saturates in both directions") {
  const Promise<int> input;
  const auto far = executor.spawn_and_run(timeout(std::chrono::hours::max(), input.future()));
  const auto past = executor.spawn_and_run(timeout(std::chrono::hours::min(), input.future()));
  const auto end = executor.spawn_and_run(deadline(std::chrono::sys_days::max(), input.future()));
  const auto dawn = executor.spawn_and_run(deadline(std::chrono::sys_days::min(), input.future()));
  advance(0s);
  CHECK(outcome_of(executor.spawn_and_run(timeout(-1s, ready(1)))) == "returned");
  CHECK((past.is_done() && outcome_of(past) == "timeout"));
  CHECK((dawn.is_done() && outcome_of(dawn) == "timeout"));
  advance(std::chrono::years(100));
  input.set_value(1);
  executor.run_all();
  CHECK(far.get() + end.get() == 2);
}

TEST_CASE("with no runtime a timeout still fires, and never early") {
  const Promise<int> input;
  const auto start = steady_clock::now();
  CHECK_THROWS_AS(sync_wait(timeout(3ms, input.future())), TimeoutError);
  CHECK(steady_clock::now() - start >= 3ms);
}

TEST_CASE("a loop of awaits that finish at once does not outlive its timeout") {
  const Promise<int> finished;
  finished.set_value(1);
  const int kind = GENERATE(0, 1, 2, 3, 4);
  const auto loop = [&]() -> Task<> {
    for (;;) {
      if (kind == 0) {
        co_await finished.future();
      } else if (kind == 1) {
        co_await ready(1);
      } else if (kind == 2) {
        co_await std::suspend_never();
      } else if (kind == 3) {
        co_await when_all(ready(1), ready(2));
      } else {
        const Result<int> ignored = co_await as_result(failing("again"));
      }
    }
  };
  CHECK_THROWS_AS(sync_wait(timeout(2ms, loop())), TimeoutError);
  CHECK_THROWS_AS(sync_wait(timeout(2ms, when_all(when_all(loop())))), TimeoutError);
}

TEST_CASE("timers fire while short-lived tasks end and are freed") {
  support::ThreadExecutor executor(2);
  const auto race_the_timer = [](std::chrono::microseconds limit) -> Task<int> {
    int endings = 0;
    for (int i = 0; i < 500; ++i) {
      const Result<> result = co_await as_result(timeout(limit, yield()));
      endings += result || result.error() == std::errc::timed_out ? 1 : 0;
    }
    co_return endings;
  };
  const auto all =
      executor.spawn(when_all(race_the_timer(0us), race_the_timer(5us), race_the_timer(50us)));
  CHECK(all.get() == std::tuple(500, 500, 500));
}
