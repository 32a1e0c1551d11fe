// Task, sync_wait, yield, and an Executor of the user's own.

#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <memory>

#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::Census;
using support::ManualExecutor;
using support::ThreadExecutor;
using support::Tracked;

namespace {

Task<> count_start(int& starts, Tracked /*held*/) {
  ++starts;
  co_return;
}

Task<> take_turns(std::string& log, char name) {
  for (int turn = 0; turn < 3; ++turn) {
    log += name;
    co_await yield();
  }
}

struct alignas(16) Aligned {
  char byte = 0;
};

Task<Aligned> note_misalignment(std::uintptr_t& bits) {
  Aligned local;
  Aligned* volatile address = &local;  // Or the compiler would assume the answer.
  co_await yield();
  bits |= reinterpret_cast<std::uintptr_t>(address) % alignof(Aligned);
  co_return local;
}

// Small enough to inline, which tempts the compiler to put the frame on the caller's stack.
inline FutureTask<int> spawn_and_leave(Executor& executor, int value) {
  const auto identity = [](int kept) -> Task<int> { co_return kept; };
  return executor.spawn(identity(value));
}

[[gnu::noinline]] void overwrite_stack() {
  std::array<volatile char, 4096> bytes;
  for (volatile char& byte : bytes) {
    byte = 'x';
  }
}

}  // namespace

static_assert(!std::is_copy_constructible_v<Task<>>);

TEST_CASE("a Task is lazy, and dropping it frees its arguments") {
  Census census;
  int starts = 0;
  auto task = count_start(starts, Tracked(census));
  CHECK(starts == 0);
  CHECK(census.alive() == 1);
  SECTION("dropped") {
    task = {};
    CHECK(starts == 0);
  }
  SECTION("run") {
    sync_wait(task);
    CHECK(starts == 1);
  }
  SECTION("spawned by name") {
    ManualExecutor().spawn(task);
    CHECK(starts == 1);
  }
  SECTION("spawned by name in a group") {
    sync_wait(with_task_group([&](TaskGroup& group) { group.spawn(task); }));
    CHECK(starts == 1);
  }
  CHECK(census.alive() == 0);
  CHECK_FALSE(task.valid());
}

TEST_CASE("a Task yields values, references and exceptions") {
  int target = 0;
  const auto reference = [&]() -> Task<int&> { co_return target; };
  const auto owner = []() -> Task<std::unique_ptr<int>> {
    const int value = co_await ready(7);
    co_return std::make_unique<int>(value);
  };
  const auto passes_on = []() -> Task<int> { co_return co_await failing("inner"); };
  CHECK(&sync_wait(reference()) == &target);
  CHECK(*sync_wait(owner()) == 7);
  CHECK(ending_of([&] { sync_wait(passes_on()); }) == "inner");
}

TEST_CASE("an empty or consumed Task is a logic error") {
  ManualExecutor executor;
  const auto twice = []() -> Task<> {
    Task<int> once = ready(1);
    co_await once;
    co_await once;
  };
  CHECK(ending_of([&] { sync_wait(twice()); }) == "logic_error");
  CHECK(ending_of([] { sync_wait(Task<>()); }) == "logic_error");
  CHECK(ending_of([&] { executor.spawn(Task<>()); }) == "logic_error");
}

TEST_CASE("spawn and submit go to the calling task's executor, and need one") {
  CHECK(ending_of([] { spawn(ready(1)); }) == "logic_error");
  CHECK(ending_of([] { submit([] {}); }) == "logic_error");
  ManualExecutor executor;
  const auto sum = executor.spawn([]() -> Task<int> {
    const auto first = spawn(ready(40));
    const auto second = submit([] { return 2; });
    const int forty = co_await first;
    co_return forty + co_await second;
  });
  executor.run_all();
  CHECK(sum.get() == 42);
}

TEST_CASE("spawn(fn, args...) keeps the callable, the arguments and the stop token alive") {
  ManualExecutor executor;
  Census census;
  const Promise<> resume;
  std::string seen;
  const auto task = executor.spawn(
      [&, held = Tracked(census, 1)](const std::stop_token& token,
                                     const std::string& text) -> Task<> {
        co_await resume.future();
        overwrite_stack();
        seen = text + std::to_string(held.value());
        seen += token == this_task::stop_token() ? "" : " with a dead token";
      },
      std::string(40, 'x'));
  executor.run_all();
  CHECK(census.alive() == 1);
  resume.set_value();
  executor.run_all();
  CHECK(seen == std::string(40, 'x').append("1"));
  CHECK(census.alive() == 0);
}

TEST_CASE("execute() runs a task once, however often it is given") {
  ManualExecutor executor;
  int runs = 0;
  const FutureTask task([&runs] { return ++runs; });
  executor.execute(task);
  executor.execute(task);
  CHECK(runs == 0);
  executor.run_all();
  CHECK(task.get() == 1);
  CHECK(runs == 1);
}

TEST_CASE("coroutines resume on their own executor in arrival order, never inside set_value") {
  ManualExecutor executor;
  const Promise<> event;
  std::vector<int> order;
  const auto wait = [&](int number) -> Task<> {
    co_await event.future();
    order.push_back(number);
  };
  for (int number = 0; number < 4; ++number) {
    executor.spawn_and_run(wait(number));
  }
  event.set_value();
  CHECK(order.empty());
  executor.run_all();
  CHECK(order == std::vector{0, 1, 2, 3});
}

TEST_CASE("yield lets the others run") {
  ManualExecutor executor;
  std::string log;
  executor.spawn(take_turns(log, 'a'));
  executor.spawn_and_run(take_turns(log, 'b'));
  CHECK(log == "ababab");
}

TEST_CASE("a loop of awaits that finish at once does not starve its executor") {
  ManualExecutor executor;
  const Promise<int> finished;
  finished.set_value(1);
  const int kind = GENERATE(0, 1, 2, 3);
  bool other_ran = false;
  const auto loop = [&]() -> Task<> {
    for (int step = 0; step < 100'000 && !other_ran; ++step) {
      if (kind == 0) {
        co_await finished.future();
      } else if (kind == 1) {
        co_await std::suspend_never();
      } else {
        co_await ready(kind == 2 ? 1 : sync_wait(ready(1)));
      }
    }
  };
  const auto looping = executor.spawn(loop());
  bool loop_was_done = true;
  executor.submit([&] {
    other_ran = true;
    loop_was_done = looping.is_done();
  });
  executor.run_all();
  CHECK_FALSE(loop_was_done);
}

TEST_CASE("a coroutine that changes threads uses the state of the thread that it is on") {
  ThreadExecutor executor(2);
  const auto hop = []() -> Task<int> {
    const std::stop_token own = this_task::stop_token();
    int mistakes = 0;
    for (int hops = 0; hops < 100;) {
      const pid_t before = gettid();
      const detail::ThreadState* state_before = &detail::thread_state();
      co_await yield();
      co_await ready(0);
      const bool hopped = gettid() != before;
      hops += hopped ? 1 : 0;
      mistakes += hopped == (&detail::thread_state() != state_before) ? 0 : 1;
      mistakes += this_task::stop_token() == own ? 0 : 1;
    }
    co_return mistakes;
  };
  const auto first = executor.spawn(hop());
  const auto second = executor.spawn(hop());
  const auto third = executor.spawn(hop());
  CHECK(first.get() + second.get() + third.get() == 0);
}

TEST_CASE("a spawned frame outlives the function that made it") {
  ManualExecutor executor;
  const auto task = spawn_and_leave(executor, 42);
  overwrite_stack();
  executor.run_all();
  CHECK(task.get() == 42);
}

TEST_CASE("locals and results are aligned to 16 bytes") {
  ManualExecutor executor;
  std::uintptr_t bits = 0;
  std::vector<FutureTask<Aligned>> tasks(100);
  std::ranges::generate(tasks, [&] { return executor.spawn(note_misalignment(bits)); });
  executor.run_all();
  for (const auto& task : tasks) {
    bits |= reinterpret_cast<std::uintptr_t>(&task.get()) % alignof(Aligned);
  }
  CHECK(bits == 0);
}

TEST_CASE("the safe spellings destroy what a callable owns exactly once") {
  ManualExecutor executor;
  Census census;
  const auto task = executor.spawn([&]() -> Task<int> {
    const Tracked one(census, 1);
    const auto named = [one] { return one.value(); };
    int sum = co_await submit(named);
    const auto job = submit([one] { return one.value(); });
    sum += co_await job;
    sum += co_await submit([](const Tracked& own) { return own.value(); }, one);
    sum += co_await submit([](const Tracked& own) { return own.value(); }, Tracked(census, 1));
    sum += co_await submit([&one] { return one.value(); });
    co_return sum;
  });
  executor.run_all();
  CHECK(task.get() == 5);
  CHECK(census.alive() == 0);
}
