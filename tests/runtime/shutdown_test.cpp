#include <memory>
#include <thread>
#include <vector>

#include "support/catch.hpp"
#include "support/gate.hpp"
#include "support/tracked.hpp"
#include "tasks.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

/// Passes between the workers and the pool, `hops` times.
Task<int> relay(int hops) {
  if (hops == 0) {
    co_return 0;
  }
  auto next = submit([hops] { return spawn(relay(hops - 1)); });
  auto rest = co_await next;
  co_return co_await rest + 1;
}

/// Passes between the workers and the pool with no waits, so the runtime looks idle between steps.
Task<> hand_on(int hops, std::atomic<int>& done) {
  ++done;
  if (hops > 1) {
    submit([hops, &done] { spawn(hand_on(hops - 1, done)); });
  }
  co_return;
}

}  // namespace

TEST_CASE("shutdown rejects submissions from outside and lets accepted work finish") {
  Runtime runtime({.workers = 2});
  Promise<> go;
  auto accepted = runtime.spawn([start = go.future()]() -> Task<int> {
    co_await start;
    co_return co_await relay(50);
  });
  auto continued = accepted.then(runtime, [](int hops) { return hops + 1; });

  runtime.shutdown();
  CHECK(runtime.is_shutdown());
  CHECK_THROWS_AS(runtime.spawn(tasks::value(1)), RejectedError);
  CHECK_THROWS_AS(runtime.submit([] {}), RejectedError);
  CHECK_THROWS_AS(runtime.schedule(1s, [] {}), RejectedError);
  const FutureTask refused([] { return 3; });
  CHECK_THROWS_AS(runtime.execute(refused), RejectedError);
  CHECK_FALSE(runtime.await_termination(1ms));

  go.set_value();
  CHECK(runtime.await_termination(tasks::forever));
  CHECK(accepted.get_for(0s) == 50);
  CHECK(continued.get_for(0s) == 51);
  refused.run();
  CHECK(refused.get() == 3);
}

TEST_CASE("termination waits for work that moves between the workers and the pool") {
  for (int round = 0; round < 50; ++round) {
    std::atomic<int> done = 0;
    Runtime runtime({.workers = 2, .rescue = false});
    runtime.spawn(hand_on(40, done));
    runtime.shutdown();
    REQUIRE(runtime.await_termination(tasks::forever));
    REQUIRE(done == 40);
  }
}

TEST_CASE("shutdown_now cancels what is queued and interrupts what runs") {
  Runtime runtime({.workers = 1, .pool = {.max_threads = 1}, .stall_threshold = 0ms});
  support::Gate gate;
  auto sleeping = runtime.spawn(tasks::sleep_forever());
  tasks::until_timers(runtime, 1);
  auto stubborn = runtime.spawn([&]() -> Task<bool> {
    gate.pass();
    co_return this_task::interrupted();
  });
  auto blocked = runtime.submit([&] {
    gate.pass();
    this_task::sleep_for(tasks::forever);
  });
  gate.wait_for_arrivals(2);
  auto queued_task = runtime.spawn(tasks::value(1));
  auto queued_callable = runtime.submit([] {});

  runtime.shutdown_now();
  CHECK(queued_task.state() == State::cancelled);
  CHECK(queued_callable.state() == State::cancelled);
  CHECK_FALSE(runtime.await_termination(0s));
  gate.open();
  CHECK(runtime.await_termination(tasks::forever));
  CHECK(sleeping.state() == State::interrupted);
  CHECK(blocked.state() == State::interrupted);
  CHECK(stubborn.get_for(0s));
  CHECK(runtime.metrics().cancelled == 2);
  CHECK(runtime.metrics().succeeded == 1);
}

TEST_CASE("after shutdown_now, resume_on throws the interrupt and not a std::exception") {
  Runtime runtime({.workers = 1});
  const auto task = runtime.spawn([&]() -> Task<bool> {
    runtime.shutdown_now();
    try {
      co_await resume_on(runtime, shield(tasks::value(1)));
    } catch (const InterruptedError&) {
      co_return true;
    }
    co_return false;
  });
  CHECK(task.get());
}

TEST_CASE("cancelling terminated() ends only that handle's wait") {
  const auto check = [](auto&& executor) {
    CHECK(executor.terminated().cancel());
    CHECK_FALSE(executor.await_termination(0s));
    CHECK(executor.submit([] { return 1; }).get() == 1);
    executor.shutdown();
    CHECK_NOTHROW(executor.terminated().get());
  };
  check(Runtime({.workers = 1}));
  check(ThreadPool());
}

TEST_CASE("a task can shut its own runtime down, but not wait for that") {
  Runtime runtime({.workers = 2});
  const auto stop = [&] {
    runtime.shutdown();
    const auto allowed = spawn(tasks::value(1));
    runtime.shutdown_now();
    const bool cancelled = spawn(tasks::value(2)).is_cancelled() && submit([] {}).is_cancelled();
    try {
      runtime.await_termination(1h);
    } catch (const std::logic_error&) {
      return cancelled && this_task::interrupted();
    }
    return false;
  };
  const bool on_worker = GENERATE(true, false);
  const FutureTask<bool> result =
      on_worker ? runtime.spawn([&]() -> Task<bool> { co_return stop(); }) : runtime.submit(stop);
  CHECK(result.get());
  CHECK(runtime.await_termination(tasks::forever));
}

TEST_CASE("a task can destroy its own runtime") {
  auto runtime = std::make_unique<Runtime>(RuntimeOptions{.workers = 2});
  const FutureTask<> terminated = runtime->terminated();
  auto bystander = runtime->spawn(tasks::sleep_forever());
  support::Gate gate;
  const auto destroy = [&] {
    gate.pass();
    runtime.reset();
    return 1;
  };
  const bool on_worker = GENERATE(true, false);
  const FutureTask<int> result = on_worker
                                     ? runtime->spawn([&]() -> Task<int> { co_return destroy(); })
                                     : runtime->submit(destroy);
  gate.open();
  CHECK(result.get() == 1);
  terminated.get();
  CHECK(bystander.is_cancelled());
}

TEST_CASE("the destructor waits for bodies, and handles outlive the runtime") {
  support::Census census;
  Promise<int> late;
  FutureTask<> task;
  FutureTask<int> value;
  FutureTask<int> continued;
  {
    Runtime runtime({.workers = 2});
    value = runtime.submit([] { return 5; });
    value.wait();
    continued = late.future().then(runtime, [](int n) { return n; });
    task = runtime.spawn([](const support::Tracked&) { return tasks::sleep_forever(); },
                         support::Tracked(census));
    tasks::until_timers(runtime, 1);
  }
  CHECK(census.alive() == 0);
  CHECK(task.is_cancelled());
  CHECK(value.get() == 5);
  late.set_value(1);
  CHECK_THROWS_AS(continued.get(), RejectedError);
}

TEST_CASE("a runtime can be destroyed as soon as a result from another thread is in") {
  for (int round = 0; round < 200; ++round) {
    const Promise<int> promise;
    std::jthread setter;
    Runtime runtime({.workers = 1});
    auto result = runtime.spawn(tasks::add_one(promise.future()));
    setter = std::jthread([&] { promise.set_value(round); });
    REQUIRE(result.get() == round + 1);
  }
}

TEST_CASE("every submission to a runtime that shuts down is run, rejected or cancelled") {
  const bool abort = GENERATE(false, true);
  for (int round = 0; round < 20; ++round) {
    Runtime runtime({.workers = 2});
    std::atomic<int> ran = 0;
    std::vector<std::vector<FutureTask<>>> accepted(3);
    std::vector<std::jthread> submitters;
    submitters.reserve(accepted.size());
    for (auto& futures : accepted) {
      submitters.emplace_back([&] {
        try {
          while (futures.size() < 20'000) {
            futures.push_back(runtime.submit([&] { ++ran; }));
            futures.push_back(runtime.spawn([&]() -> Task<> {
              ++ran;
              co_return;
            }));
          }
        } catch (const RejectedError&) {
          // How this loop usually ends.
        }
      });
    }
    tasks::until([&] { return ran >= 100; });
    abort ? runtime.shutdown_now() : runtime.shutdown();
    REQUIRE(runtime.await_termination(tasks::forever));
    submitters.clear();

    int submitted = 0;
    int cancelled = 0;
    int pending = 0;
    for (const auto& futures : accepted) {
      for (const FutureTask<>& future : futures) {
        ++submitted;
        cancelled += future.is_cancelled() ? 1 : 0;
        pending += future.is_done() ? 0 : 1;
      }
    }
    REQUIRE(pending == 0);
    REQUIRE(ran + cancelled == submitted);
    REQUIRE((abort || cancelled == 0));
  }
}
