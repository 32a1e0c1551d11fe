// One allocation makes a task, and waiting makes none. The frame cache is off in this program.

#include <array>
#include <cofuture/task.hpp>
#include <functional>
#include <thread>

#include "fault.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/test_executors.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

/// Checks that `call` allocates `expected` times on this thread, in a build that can tell.
void check_allocations(long expected, const std::function<void()>& call) {
  const long before = stress::own_allocations();
  call();
  const long count = stress::own_allocations() - before;
  if (stress::owns_operator_new()) {
    CHECK(count == expected);
  }
}

Task<int> ready(int value) { co_return value; }

Task<int> value_of(FutureTask<int> future) { co_return co_await future; }

}  // namespace

TEST_CASE("one allocation holds a task's state, body, arguments and result") {
  int result = 0;
  check_allocations(1, [&] {
    const FutureTask task([big = std::array<int, 50>{40}](int n) { return big[0] + n; }, 2);
    FutureTask(task).run();
    result = task.get();
  });
  CHECK(result == 42);
}

TEST_CASE("a thread allocates nothing to poll, to time out or to be woken") {
  const Promise<int> promise;
  const auto future = promise.future();
  const Promise<> timed_out;
  const std::stop_source stop;
  const std::jthread setter([&] {
    timed_out.future().get();
    this_task::sleep_for(2ms);
    promise.set_value(1);
  });
  std::array<bool, 4> done{};
  check_allocations(0, [&] {
    done = {future.wait_for(0s), future.wait_for(-1s), future.wait_for(1ms),
            future.wait_for(1ms, stop.get_token())};
    timed_out.set_value();
    future.get();
  });
  CHECK(done == std::array<bool, 4>{});
}

TEST_CASE("a coroutine allocates nothing to wait and to be woken") {
  const Promise<int> promise;
  const Promise<> started;
  const std::jthread setter([&] {
    started.future().get();
    this_task::sleep_for(2ms);
    promise.set_value(42);
  });
  Task<int> task = value_of(promise.future());
  int result = 0;
  check_allocations(0, [&] {
    started.set_value();
    result = sync_wait(task);
  });
  CHECK(result == 42);
}

TEST_CASE("the synchronisation types allocate nothing to wait and to be woken") {
  Event event;
  Mutex mutex;
  Semaphore semaphore(0);
  ConditionVariable condition;
  Channel<int> channel(0);
  bool finished = false;
  const auto wait_for_each = [&]() -> support::ForeignCoroutine {
    co_await event.wait();
    auto guard = co_await mutex.lock();
    co_await semaphore.acquire();
    co_await condition.wait(guard);
    co_await channel.send(1);
    co_await channel.receive();
    co_await select(channel, channel);
    finished = true;
  };
  auto held = mutex.try_lock();
  wait_for_each();
  bool met = false;
  check_allocations(0, [&] {
    event.set();
    held.reset();
    semaphore.release();
    condition.notify_one();
    met = channel.try_receive() && channel.try_send(2) && channel.try_send(3);
  });
  CHECK((met && finished));
}

TEST_CASE("without the frame cache, each frame comes from operator new") {
  const auto loop = []() -> Task<> {
    for (int i = 0; i < 1000; ++i) {
      co_await when_all(ready(i), ready(i));
    }
  };
  Task<> task = loop();
  check_allocations(2000, [&] { sync_wait(task); });
}

TEST_CASE("polling stopped() keeps nothing, and a callback keeps its stopped() alive") {
  const Promise<int> promise;
  const FutureTask<int> source = promise.future();
  const long before = stress::live_blocks();
  const bool early = source.stopped().is_done() || source.stopped().wait_for(1us);
  const long left = stress::live_blocks() - before;
  CHECK_FALSE(early);
  CHECK(left == 0);

  support::ManualExecutor executor;
  bool called = false;
  source.stopped().on_done([&] { called = true; });
  const FutureTask<int> next = source.stopped().then(executor, [] { return 1; });
  const FutureTask<> twice = source.stopped().stopped();
  CHECK_FALSE((called || next.is_done() || twice.is_done()));
  promise.set_value(1);
  executor.run_all();
  CHECK(called);
  CHECK(next.get() == 1);
  CHECK(twice.state() == State::normal);
}

TEST_CASE("a cancelled then() or stopped() leaves nothing in its source") {
  support::ManualExecutor executor;
  const Promise<int> promise;
  const FutureTask<int> source = promise.future();
  const long before = stress::live_blocks();
  const bool cancelled = source.then(executor, [](int) {}).cancel() && source.stopped().cancel();
  const long left = stress::live_blocks() - before;
  CHECK(cancelled);
  CHECK(left == 0);
  CHECK(promise.set_value(1));
  CHECK(executor.queued() == 0);
}
