#include <algorithm>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include <cofuture/task/detail/base/text.hpp>
#include "runtime/src/diagnostics/task_dump.hpp"
#include "runtime/tasks.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

namespace {

constexpr unsigned inner_line = __LINE__ + 1;
Task<> inner_step() { co_await timeout(1h, sleep_for(tasks::forever)); }

constexpr unsigned outer_line = __LINE__ + 3;
Task<> outer_step() {
  this_task::set_name("connection");
  co_await inner_step();
}

Task<> recurse(int depth, FutureTask<> end) {
  Task<> next = depth == 0 ? shield(end) : recurse(depth - 1, end);
  co_await next;
}

Task<> churn(int depth) {
  if (depth == 0) {
    co_await sleep_for(10us);
  } else {
    auto child = spawn(churn(depth - 1));
    co_await when_any(churn(depth - 1), timeout(1h, child));
  }
}

std::size_t occurrences(const std::string& text, const std::string& part) {
  std::size_t count = 0;
  for (auto at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) {
    ++count;
  }
  return count;
}

/// Waits until the dump has `part`, and returns that dump.
std::string dump_with(const Runtime& runtime, const std::string& part) {
  std::string dump;
  tasks::until([&] { return occurrences(dump = runtime.dump(), part) > 0; });
  return dump;
}

const std::string awkward_name = std::string("a\"b\\c\nd\te\x1b\xff\xc3\xa9") + '\0';

}  // namespace

TEST_CASE("a dump groups identical chains and gives function, file and line") {
  Runtime runtime({.workers = 2});
  CHECK(runtime.dump() == "0 tasks alive\n");
  for (int count = 0; count < 10'000; ++count) {
    runtime.spawn(outer_step());
  }
  const std::string dump = dump_with(runtime, "10000 tasks named \"connection\": suspended\n");
  const auto at = [](unsigned line) {
    return "diagnostics_test.cpp:" + std::to_string(line) + "\n";
  };
  CHECK_THAT(dump, ContainsSubstring("waits for a timer\n"));
  CHECK(dump.find("inner_step at ") < dump.find(at(inner_line)));
  CHECK(dump.find(at(inner_line)) < dump.find("outer_step at "));
  CHECK_THAT(dump, ContainsSubstring(at(outer_line)));
  CHECK_THAT(dump, ContainsSubstring("\n    (for ") && ContainsSubstring("\n  spawned by "));
  CHECK(std::ranges::count(dump, '\n') == 8);
}

TEST_CASE("a dump tells the states of tasks apart") {
  Runtime runtime({.workers = 1, .pool = {.max_threads = 1}, .stall_threshold = 0ms});
  support::Gate gate;
  const Promise<> end;
  auto cleaning = runtime.spawn(shield(end.future()));
  runtime.spawn(when_all(recurse(1000, end.future()), recurse(1000, end.future())));
  dump_with(runtime, "waits for a future (2 times)");
  cleaning.cancel();
  runtime.submit([&] { gate.pass(); }).set_name("legacy");
  runtime.spawn([&]() -> Task<> {
    gate.pass();
    co_return;
  });
  gate.wait_for_arrivals(2);
  runtime.submit([] {});
  runtime.spawn(tasks::value(1));

  const std::string dump = runtime.dump();
  gate.open();
  end.set_value();
  for (const char* part :
       {"6 tasks alive", "1 task: suspended, cancelled", "(1001 times)", "1 task: not started",
        "1 task: running on worker 0\n  last resumed in ", "1 task: queued on the pool",
        "1 task named \"legacy\": running on the pool"}) {
    CHECK_THAT(dump, ContainsSubstring(part));
  }
  runtime.shutdown();
  runtime.terminated().get();
}

TEST_CASE("a group's children are listed once") {
  Runtime runtime({.workers = 2});
  runtime.spawn(with_task_group([](TaskGroup& group) {
    for (int count = 0; count < 5; ++count) {
      group.spawn(outer_step());
    }
  }));
  const std::string dump = dump_with(runtime, "5 tasks named \"connection\": suspended\n");
  CHECK_THAT(dump, ContainsSubstring("6 tasks alive"));
  CHECK(occurrences(dump, "inner_step") == 1);
}

TEST_CASE("dumps, metrics and timelines are safe under load") {
  Runtime runtime({.workers = 2, .timeline_capacity = 64});
  auto load = runtime.spawn([]() -> Task<> {
    for (;;) {
      co_await churn(5);
    }
  });
  std::size_t with_chains = 0;
  while (with_chains < 300) {
    with_chains += occurrences(runtime.dump(), "churn at ") > 0 ? 1U : 0U;
    REQUIRE(runtime.metrics(true).alive > 0);
    REQUIRE(occurrences(runtime.timeline(), "\"X\"") <= std::size_t{2} * 64);
  }
  CHECK(load.cancel());
}

TEST_CASE("metrics count tasks by outcome, timers and busy time") {
  Runtime runtime({.workers = 2});
  const auto fail = []() -> Task<> {
    throw std::runtime_error("failed");
    co_return;
  };
  runtime.block_on(tasks::value(1));
  runtime.block_on(tasks::value(2));
  CHECK_THROWS(runtime.block_on(fail));
  runtime.submit([] {}).get();
  runtime.spawn(tasks::sleep_forever());
  auto cancelled = runtime.spawn(tasks::sleep_forever());
  tasks::until_timers(runtime, 2);
  cancelled.cancel();
  cancelled.stopped().get();
  tasks::until([&] { return runtime.metrics().pool.succeeded == 1; });

  const RuntimeMetrics metrics = runtime.metrics();
  CHECK(metrics.spawned == 5);
  CHECK(metrics.succeeded == 2);
  CHECK(metrics.failed == 1);
  CHECK(metrics.cancelled == 1);
  CHECK(metrics.alive == 1);
  CHECK(metrics.workers[0].jobs + metrics.workers[1].jobs == 6);
  CHECK(metrics.workers[0].busy + metrics.workers[1].busy > 0ns);
  const std::string text = to_prometheus(metrics);
  for (const char* part : {"\n# TYPE cofuture_tasks_ended_total counter\n",
                           "\ncofuture_tasks_ended_total{outcome=\"succeeded\"} 2\n",
                           "\n# TYPE cofuture_tasks_alive gauge\ncofuture_tasks_alive 1\n",
                           "\ncofuture_worker_rescues_total{worker=\"1\"} ",
                           "\ncofuture_pool_tasks_submitted_total 1\n"}) {
    CHECK_THAT(text, ContainsSubstring(part));
  }
}

TEST_CASE("a task's name stays text in every output") {
  Runtime runtime({.workers = 1, .timeline_capacity = 8});
  runtime.spawn([]() -> Task<> {
    this_task::set_name(awkward_name);
    co_await tasks::sleep_forever();
  });
  const std::string json = R"("a\"b\\c\u000ad\u0009e\u001b)"
                           "\xef\xbf\xbd\xc3\xa9"
                           R"(\u0000")";
  dump_with(runtime, "named " + json + ": suspended");
  tasks::until([&] { return occurrences(runtime.timeline(), "\"name\":" + json) == 1; });
  CHECK_THAT(to_prometheus(runtime.metrics(true)),
             ContainsSubstring(std::string(R"({name="a\"b\\c\nd)"
                                           "\te\x1b\xef\xbf\xbd\xc3\xa9") +
                               '\0' + "\"} 1\n"));
}

TEST_CASE("ill-formed UTF-8 is mended, and nothing else") {
  const std::string mark = "\xef\xbf\xbd";
  CHECK(detail::valid_utf8("\xf0\x9f\x99\x82\xe2\x82\xac") == "\xf0\x9f\x99\x82\xe2\x82\xac");
  CHECK(detail::valid_utf8("\xe2\x82") == mark + mark);
  CHECK(detail::valid_utf8("\xc0\xaf") == mark + mark);
  CHECK(detail::valid_utf8("\xed\xa0\x80") == mark + mark + mark);
  CHECK(detail::valid_utf8("\xf4\x90\x80\x80") == mark + mark + mark + mark);
}

TEST_CASE("a timeline keeps the latest jobs, and is opt-in") {
  CHECK_THROWS_WITH(Runtime({.workers = 1}).timeline(), ContainsSubstring("timeline_capacity"));
  Runtime runtime({.workers = 1, .timeline_capacity = 3});
  for (int number = 0; number < 10; ++number) {
    runtime.block_on([number]() -> Task<> {
      this_task::set_name("job " + std::to_string(number));
      co_return;
    });
  }
  runtime.shutdown();
  runtime.terminated().get();
  const std::string json = runtime.timeline();
  CHECK(occurrences(json, R"("ph":"X")") == 3);
  CHECK(json.find("job 7") < json.find("job 8"));
  CHECK(json.find("job 8") < json.find("job 9"));
  CHECK_THAT(json, ContainsSubstring("job 9") && ContainsSubstring(R"("name":"worker 0")"));
}

TEST_CASE("a dump names the peer, the descriptor, the signal and the task that are waited for") {
  auto listener = TcpListener::bind("127.0.0.1:0");
  SignalSet signals{SIGUSR1};
  TcpStream stream;
  char byte = 0;
  Runtime runtime({.workers = 1});
  stream = runtime.block_on(TcpStream::connect(listener.local_address()));
  const auto reader = runtime.spawn(stream.read(MutableBuffer(&byte, 1))).set_name("reader");
  runtime.spawn(reader);
  runtime.spawn(signals.wait());
  // A dump looks at one task after another, so it may see the last wait and miss the first.
  tasks::until([&] { return occurrences(runtime.dump(), "waits for ") == 3; });
  CHECK_THAT(runtime.dump(),
             ContainsSubstring("waits for a signal\n") &&
                 ContainsSubstring("; " + listener.local_address().to_string() + " on descriptor " +
                                   std::to_string(stream.native_handle()) + ")") &&
                 ContainsSubstring("; task \"reader\", spawned by ") &&
                 !ContainsSubstring("deadlock"));
  CHECK(detail::roughly(1) == "a moment");
  CHECK(detail::roughly(119) == "119 s");
  CHECK(detail::roughly(7199) == "119 min");
  CHECK(detail::roughly(100'000) == "27 h");
}

TEST_CASE("tasks that wait for each other in a circle are a deadlock, unless a timeout ends it") {
  const std::size_t count = GENERATE(1U, 3U, 5000U);
  const bool has_limit = GENERATE(false, true);
  std::vector<FutureTask<>> circle(count);
  Event go;
  Runtime runtime({.workers = 1});
  const auto await_next = [&](std::size_t index) -> Task<> {
    co_await go.wait();
    const FutureTask<>& next = circle[(index + 1) % count];
    Task<> wait = index == 0 && has_limit ? timeout(1h, next) : detail::as_task(next);
    co_await wait;
  };
  for (std::size_t index = 0; index < count; ++index) {
    circle[index] = runtime.spawn(await_next, index).set_name(std::to_string(index));
  }
  runtime.spawn(circle[0]).set_name("bystander");
  runtime.block_on(yield());
  go.set();
  runtime.block_on(yield());
  const std::string dump = runtime.dump();
  CHECK(occurrences(dump, "deadlock") == (has_limit ? 0 : 1));
  CHECK(occurrences(dump, "\n  task \"") == (has_limit ? 0 : std::min<std::size_t>(count, 20)));
}
