// Coroutines and awaitables of other libraries, in both directions.

#include <thread>

#include "support/foreign_coroutine.hpp"
#include "support/last_words.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ForeignCoroutine;
using support::ManualExecutor;
using Handle = std::coroutine_handle<>;

namespace {

struct Seen {
  std::string ending;
  std::thread::id thread;
  Handle self;
};

template <class A>
ForeignCoroutine await_from_outside(A awaitable, Seen& seen) {
  struct NoteHandle : std::suspend_always {
    bool await_suspend(Handle own) const noexcept {
      *self = own;
      return false;
    }
    Handle* self;
  };
  const NoteHandle note{{}, &seen.self};
  co_await note;
  try {
    const int value = co_await awaitable;
    seen.ending = std::to_string(value);
  } catch (const std::exception& error) {
    seen.ending = error.what();
  }
  seen.thread = std::this_thread::get_id();
}

/// A foreign awaitable whose await_suspend is the test's to write.
template <class Answer>
struct Scripted {
  bool await_ready() const noexcept { return false; }
  Answer await_suspend(Handle coroutine) const { return (*script)(coroutine); }
  int await_resume() const noexcept { return 42; }

  const std::function<Answer(Handle)>* script;
};

template <class Answer>
Task<int> await_script(std::function<Answer(Handle)> script) {
  const Scripted<Answer> awaitable{&script};
  co_return co_await awaitable;
}

/// For each return type of await_suspend, a task that gives its handle to `take`.
Task<int> hand_over(int answer_type, const std::function<void(Handle)>& take) {
  if (answer_type == 0) {
    return await_script<void>([&take](Handle coroutine) { take(coroutine); });
  }
  if (answer_type == 1) {
    return await_script<bool>([&take](Handle coroutine) { return take(coroutine), true; });
  }
  return await_script<Handle>(
      [&take](Handle coroutine) -> Handle { return take(coroutine), std::noop_coroutine(); });
}

struct WithMemberOperator {
  std::suspend_never operator co_await() const { return {}; }
};

struct WithFreeOperator {};
std::suspend_never operator co_await(WithFreeOperator /*awaitable*/) { return {}; }

}  // namespace

TEST_CASE("a foreign coroutine awaits a future or a Task, and resumes on the completing thread") {
  const Promise<int> promise;
  Seen seen;
  SECTION("a future") { await_from_outside(promise.future(), seen); }
  SECTION("a Task") { await_from_outside(value_of(promise.future()), seen); }
  CHECK(seen.ending.empty());
  std::jthread setter([&] { promise.set_value(42); });
  const std::thread::id setter_id = setter.get_id();
  setter.join();
  CHECK(seen.ending == "42");
  CHECK(seen.thread == setter_id);
}

TEST_CASE("a foreign coroutine gets what is ready, failed or cancelled") {
  Seen seen;
  await_from_outside(ready(1), seen);
  CHECK(seen.ending == "1");
  await_from_outside(failing("failed"), seen);
  CHECK(seen.ending == "failed");
  const Promise<int> promise;
  await_from_outside(promise.future(), seen);
  promise.future().cancel();
  CHECK(seen.ending == CancelledError().what());
}

TEST_CASE("a foreign coroutine that is destroyed while it awaits a future is withdrawn") {
  const Promise<int> promise;
  Seen destroyed;
  Seen kept;
  await_from_outside(promise.future(), destroyed);
  await_from_outside(promise.future(), kept);
  destroyed.self.destroy();
  promise.set_value(1);
  CHECK(destroyed.ending.empty());
  CHECK(kept.ending == "1");
}

TEST_CASE("a foreign coroutine that is destroyed while it awaits a Task ends the process") {
  const std::string words = support::last_words([] {
    const Promise<int> promise;
    Seen seen;
    await_from_outside(value_of(promise.future()), seen);
    seen.self.destroy();
  });
  CHECK_THAT(words, Catch::Matchers::ContainsSubstring(detail::destroyed_while_waiting));
}

TEST_CASE("a foreign coroutine's await races the completion") {
  for (int round = 0; round < 500; ++round) {
    const Promise<int> promise;
    std::array<Seen, 2> seen;
    race({
        [&] { await_from_outside(promise.future(), seen[0]); },
        [&] { await_from_outside(value_of(promise.future()), seen[1]); },
        [&] { promise.set_value(1); },
    });
    REQUIRE(seen[0].ending + seen[1].ending == "11");
  }
}

TEST_CASE("a Task comes back to its own executor from a foreign awaitable") {
  ManualExecutor executor;
  Handle kept;
  const std::function<void(Handle)> keep = [&](Handle coroutine) { kept = coroutine; };
  const auto task = executor.spawn_and_run(hand_over(GENERATE(0, 1, 2), keep));
  std::jthread([&] { kept.resume(); }).join();
  CHECK_FALSE(task.is_done());
  executor.run_all();
  CHECK(task.get() == 42);
}

TEST_CASE("a Task may end, and be freed, before the foreign await_suspend returns") {
  ManualExecutor executor;
  FutureTask<int> task;
  bool ended_inside = false;
  const std::function<void(Handle)> finish_elsewhere = [&](Handle coroutine) {
    std::jthread([&] {
      coroutine.resume();
      executor.run_all();
      ended_inside = task.get() == 42;
      task = {};
    }).join();
  };
  task = executor.spawn(hand_over(GENERATE(0, 1, 2), finish_elsewhere));
  executor.run_one();
  CHECK(ended_inside);
}

TEST_CASE("a foreign await_suspend may decline, resume at once, or throw") {
  CHECK(sync_wait(await_script<bool>([](Handle) { return false; })) == 42);
  CHECK(sync_wait(await_script<Handle>([](Handle own) { return own; })) == 42);
  CHECK(sync_wait(await_script<void>([](Handle own) { own.resume(); })) == 42);
  const auto refuse = [](Handle) { throw std::runtime_error("refused"); };
  CHECK(ending_of([&] { sync_wait(await_script<void>(refuse)); }) == "refused");
  CHECK_NOTHROW(sync_wait(WithMemberOperator()));
  CHECK_NOTHROW(sync_wait(WithFreeOperator()));
}

TEST_CASE("an interrupt cannot withdraw a foreign wait: its result is delivered") {
  ManualExecutor executor;
  Handle kept;
  int delivered = 0;
  bool went_on = false;
  const std::function<void(Handle)> keep = [&](Handle coroutine) { kept = coroutine; };
  const auto task = executor.spawn([&]() -> Task<> {
    delivered = co_await hand_over(0, keep);
    co_await std::suspend_never();
    went_on = true;
  });
  executor.run_all();
  task.cancel();
  CHECK(executor.run_all() == 0);
  kept.resume();
  executor.run_all();
  CHECK(delivered == 42);
  CHECK_FALSE(went_on);
  CHECK(task.stopped().is_done());
}
