#include <memory>
#include <thread>

#include "support/gate.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using support::ManualExecutor;
using support::ThreadExecutor;

TEST_CASE("as_child yields what the future does") {
  ManualExecutor executor;
  const auto owner = executor.submit([] { return std::make_unique<int>(7); });
  const auto failed = executor.spawn(failing("failed"));
  const auto cancelled = executor.submit([] {});
  cancelled.cancel();
  executor.run_all();
  CHECK(*sync_wait(as_child(owner)) == 7);
  CHECK(ending_of([&] { sync_wait(as_child(failed)); }) == "failed");
  CHECK(ending_of([&] { sync_wait(as_child(cancelled)); }) == "cancelled");
  CHECK(ending_of([] { sync_wait(as_child(FutureTask<>())); }) == "no_state");
}

TEST_CASE("a timeout ends a callable given through as_child, and waits for it") {
  ThreadExecutor pool;
  support::Gate started;
  bool unwound = false;
  const auto job = pool.submit([&] {
    started.open();
    try {
      this_task::sleep_for(1h);
    } catch (const InterruptedError&) {
      unwound = true;
    }
  });
  started.pass();
  CHECK(ending_of([&] { sync_wait(timeout(1ms, as_child(job))); }) == "timeout");
  CHECK(unwound);
  CHECK(job.is_cancelled());
}

TEST_CASE("as_child delays its caller's interrupt until the body has stopped") {
  ManualExecutor executor;
  Straggler straggler;
  const auto job = executor.spawn_and_run(straggler.run());
  const bool interrupted_before = GENERATE(false, true);
  FutureTask<> caller;
  caller = executor.spawn([&]() -> Task<> {
    if (interrupted_before) {
      caller.cancel();
    }
    co_await timeout(1h, as_child(job));
  });
  executor.run_all();
  caller.cancel();
  executor.run_all();
  CHECK(straggler.interrupted);
  CHECK_FALSE(caller.stopped().is_done());
  straggler.give_in();
  executor.run_all();
  CHECK(caller.stopped().is_done());
}

TEST_CASE("dropping as_child unawaited cancels the task") {
  const FutureTask job([] {});
  static_cast<void>(as_child(job));
  CHECK(job.is_cancelled());
}
