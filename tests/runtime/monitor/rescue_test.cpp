// A task occupies its worker until the others have made progress, so without a rescue these hang.
#include <unistd.h>

#include <array>
#include <atomic>
#include <latch>
#include <string>
#include <thread>
#include <vector>

#include "runtime/src/base/thread_probe.hpp"
#include "runtime/src/monitor/rescue.hpp"
#include "runtime/tasks.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"
#include "support/gate.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

namespace {

Task<> occupy_worker_until(FutureTask<> done, bool compute) {
  if (compute) {
    while (!done.is_done()) {
    }
  } else {
    const auto latch = std::make_shared<std::latch>(1);
    done.on_done([latch] { latch->count_down(); });
    latch->wait();
  }
  co_return;
}

/// Starts `victim` on this worker, and occupies the worker once the victim first waits.
Task<> occupy_worker_beside(Task<> victim, bool compute) {
  const Promise<> done;
  const auto start = [](Task<> task, Promise<> finished) -> support::ForeignCoroutine {
    co_await task;
    finished.set_value();
  };
  start(std::move(victim), done);
  co_await occupy_worker_until(done.future(), compute);
}

Task<> tick(int times) {
  for (int count = 0; count < times; ++count) {
    co_await sleep_for(1ms);
  }
}

Task<> echo_to_itself(int times) {
  auto listener = TcpListener::bind("127.0.0.1:0");
  TcpStream client = co_await TcpStream::connect(listener.local_address());
  TcpStream server = co_await listener.accept();
  std::array<char, 4> buffer{};
  for (int count = 0; count < times; ++count) {
    co_await when_all(server.read_exact(buffer), client.write_all("ping"));
  }
}

}  // namespace

TEST_CASE("the timers and sockets of a stuck worker keep working") {
  Runtime runtime({.workers = 2, .stall_threshold = 0ms});
  const bool compute = GENERATE(true, false);
  const bool sockets = GENERATE(true, false);
  runtime.block_on(occupy_worker_beside(sockets ? echo_to_itself(20) : tick(20), compute));
  tasks::until([&] { return tasks::total(runtime, &WorkerMetrics::rescues) > 0; });
}

TEST_CASE("once long jobs have been seen, a job too short for the usual rescue delays no socket") {
  Runtime runtime({.workers = 2, .stall_threshold = 0ms});
  auto [near, far] = UnixStream::pair();
  std::array<char, 1> buffer{};
  std::atomic<bool> was_read = false;
  const auto read = [&]() -> Task<> {
    co_await near.read(buffer);
    was_read = true;
  };
  const auto hog = [&]() -> Task<bool> {
    const auto start = now();
    const bool was_sent = ::write(far.native_handle(), "x", 1) == 1;
    while (!was_read && now() < start + detail::Rescue::threshold / 2) {
    }
    co_return was_sent&& was_read&& now() < start + detail::Rescue::threshold;
  };
  // when_all runs the hog right after the read has been queued on this worker's loop.
  const auto try_until_rescued = [&]() -> Task<> {
    for (bool rescued = false; !rescued;) {
      was_read = false;
      const std::uint64_t before = tasks::total(runtime, &WorkerMetrics::rescues);
      const auto [nothing, was_in_time] = co_await when_all(read(), hog());
      rescued = was_in_time && tasks::total(runtime, &WorkerMetrics::rescues) > before;
    }
  };
  runtime.block_on(try_until_rescued());
  CHECK(was_read);
}

TEST_CASE("the ready tasks of a stuck worker move to one that is never idle") {
  Runtime runtime({.workers = 2, .stall_threshold = 0ms});
  std::latch both_taken(2);
  auto busy = runtime.spawn([&]() -> Task<> {
    both_taken.arrive_and_wait();
    for (;;) {
      co_await yield();
    }
  });
  runtime.block_on([&]() -> Task<> {
    both_taken.arrive_and_wait();
    auto queued = spawn(tick(1));
    const Promise<> forked;
    const auto set = [&]() -> Task<> {
      forked.set_value();
      co_return;
    };
    co_await occupy_worker_until(queued, true);
    co_await when_all(occupy_worker_until(forked.future(), true), set());
  });
  CHECK(busy.cancel());
  busy.stopped().get();
}

TEST_CASE("a timeout reaches a task that occupies the only worker") {
  Runtime runtime({.workers = 1, .stall_threshold = 0ms});
  const auto compute = []() -> Task<> {
    for (;;) {
      this_task::throw_if_interrupted();
    }
    co_return;
  };
  CHECK_THROWS_AS(runtime.block_on(timeout(1ms, compute())), TimeoutError);
}

TEST_CASE("with rescue off, a stuck worker's timer waits for it") {
  std::latch reported(1);
  Runtime runtime({.workers = 2,
                   .rescue = false,
                   .stall_threshold = 50ms,
                   .on_stall = [&, first = true](const StallReport&) mutable {
                     if (std::exchange(first, false)) {
                       reported.count_down();
                     }
                   }});
  const bool fired = runtime.block_on(timeout(1h, [&]() -> Task<bool> {
    const auto wait = [&]() -> Task<bool> {
      reported.wait();
      co_return this_task::interrupted();
    };
    co_return co_await timeout(1ms, wait());
  }()));
  CHECK_FALSE(fired);
  CHECK(tasks::total(runtime, &WorkerMetrics::rescues) == 0);
}

TEST_CASE("a stall report says who, how long and where, once") {
  const Promise<StallReport> first;
  std::atomic<int> reports = 0;
  Runtime runtime(
      {.workers = 1, .stall_threshold = 20ms, .on_stall = [&](const StallReport& stall) {
         reports += stall.task == "resize \"image\"" ? 1 : 0;
         if (!stall.task.empty()) {
           first.set_value(stall);
         }
       }});
  support::Gate gate;
  unsigned line = 0;
  auto stuck = runtime.spawn([&]() -> Task<> {
    this_task::set_name("resize \"image\"");
    line = __LINE__ + 1;
    co_await yield();
    gate.pass();
  });
  gate.wait_for_arrivals();
  const StallReport report = first.future().get();
  this_task::sleep_for(60ms);  // Room for a second report, which must not come.
  gate.open();
  stuck.get();

  CHECK(reports == 1);
  CHECK(report.worker == 0);
  CHECK(report.held >= 20ms);
  CHECK(report.resumed_at.line() == line);
  CHECK_THAT(to_string(report), ContainsSubstring(R"(task "resize \"image\"" has held worker 0)") &&
                                    ContainsSubstring("rescue_test.cpp:" + std::to_string(line)));
  CHECK(runtime.metrics().workers[0].stalls >= 1);
}

TEST_CASE("a thread that could run is stuck only once it has had the CPU for long enough") {
  detail::CpuSampler detector;
  detector.add(detail::ThreadProbe::of_this_thread());
  CHECK_FALSE(detector.all_stuck(1h));
  tasks::until([&] { return detector.all_stuck(1ms); });
  // Asleep in the join, this thread counts as stuck however little it has computed.
  std::jthread([&] { tasks::until([&] { return detector.all_stuck(1h); }); }).join();
}

TEST_CASE("stall reports are spaced by the threshold") {
  constexpr int workers = 3;
  std::vector<StallReport> reports;
  std::latch all_reported(workers);
  {
    Runtime runtime(
        {.workers = workers, .stall_threshold = 30ms, .on_stall = [&](const auto& stall) {
           if (stall.task == "stuck") {
             reports.push_back(stall);
             all_reported.count_down();
           }
         }});
    const auto start = now();
    for (int count = 0; count < workers; ++count) {
      runtime.spawn([&]() -> Task<> {
        this_task::set_name("stuck");
        all_reported.wait();
        co_return;
      });
    }
    all_reported.wait();
    CHECK(now() - start >= workers * 30ms);
  }
  CHECK(reports.size() == workers);
}
