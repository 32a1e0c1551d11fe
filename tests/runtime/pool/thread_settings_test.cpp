// The library's threads take nothing from the thread that happens to start them.
#include <pthread.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cfenv>
#include <cofuture/runtime/runtime.hpp>
#include <cofuture/runtime/thread_pool.hpp>
#include <cofuture/task/detail/base/thread.hpp>
#include <csignal>
#include <cstddef>
#include <latch>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/own_thread.hpp"

using namespace cofuture;
using support::run_on_own_thread;

namespace {

using Settings = std::map<std::string, long>;

Settings read_settings() {
  sigset_t mask;
  pthread_sigmask(SIG_BLOCK, nullptr, &mask);
  cpu_set_t cpus;
  sched_getaffinity(0, sizeof cpus, &cpus);
  return {{"blocks SIGPIPE", sigismember(&mask, SIGPIPE)},
          {"blocks SIGTERM", sigismember(&mask, SIGTERM)},
          {"CPUs", CPU_COUNT(&cpus)},
          {"policy", sched_getscheduler(0)},
          {"nice", getpriority(PRIO_PROCESS, 0)},
          {"timer slack", prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL)},
          {"I/O priority", syscall(SYS_ioprio_get, 1, 0)},
          {"rounding", std::fegetround()},
          {"no new privileges", prctl(PR_GET_NO_NEW_PRIVS, 0UL, 0UL, 0UL, 0UL)}};
}

void change_what_can_be_undone() {
  sigset_t mask;
  sigemptyset(&mask);
  sigaddset(&mask, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &mask, nullptr);
  cpu_set_t cpus;
  CPU_ZERO(&cpus);
  CPU_SET(static_cast<std::size_t>(sched_getcpu()), &cpus);
  sched_setaffinity(0, sizeof cpus, &cpus);
  const sched_param priority{};
  sched_setscheduler(0, SCHED_BATCH, &priority);
  prctl(PR_SET_TIMERSLACK, 123'456UL, 0UL, 0UL, 0UL);
  constexpr int lowest_best_effort = (2 << 13) + 7;
  syscall(SYS_ioprio_set, 1, 0, lowest_best_effort);
  std::fesetround(FE_UPWARD);
}

void change_everything() {
  change_what_can_be_undone();
  setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + 1);
  prctl(PR_SET_NO_NEW_PRIVS, 1UL, 0UL, 0UL, 0UL);
}

/// Makes `executor` run four callables at once, and returns the settings of their threads.
std::vector<Settings> settings_of_threads(Executor& executor) {
  std::latch together(4);
  std::vector<FutureTask<Settings>> tasks(4);
  for (auto& task : tasks) {
    task = executor.submit([&together] {
      together.arrive_and_wait();
      return read_settings();
    });
  }
  std::vector<Settings> settings;
  settings.reserve(tasks.size());
  for (const auto& task : tasks) {
    settings.push_back(task.get());
  }
  return settings;
}

}  // namespace

TEST_CASE("a pool's threads take nothing from the thread that submits") {
  const auto check = [](Executor&& executor) {
    std::vector<Settings> seen;
    run_on_own_thread([&] {
      change_everything();
      seen = settings_of_threads(executor);
    });
    CHECK(seen == std::vector(4, read_settings()));
  };
  check(ThreadPool({.core_threads = 1}));  // Its supervisor starts the other threads.
  check(ThreadPool({.core_threads = 4}));
  check(Runtime({.workers = 1, .pool = {.core_threads = 2}}));
}

TEST_CASE("an executor's threads look as its constructing thread did") {
  Settings expected;
  std::unique_ptr<Runtime> runtime;
  run_on_own_thread([&] {
    change_everything();
    expected = read_settings();
    runtime = std::make_unique<Runtime>(RuntimeOptions{.workers = 1});
  });
  CHECK(expected != read_settings());
  CHECK(settings_of_threads(*runtime) == std::vector(4, expected));
  expected["blocks SIGPIPE"] = 1;
  CHECK(runtime->block_on([]() -> Task<Settings> { co_return read_settings(); }) == expected);
}

TEST_CASE("the signal that a worker blocks is not passed on to a pool") {
  Runtime runtime({.workers = 1});
  std::unique_ptr<ThreadPool> pool;
  const Settings seen = runtime.block_on([&]() -> Task<Settings> {
    pool = std::make_unique<ThreadPool>();
    co_return co_await submit(read_settings);
  });
  CHECK(seen == read_settings());
  CHECK(pool->submit(read_settings).get() == read_settings());
}

TEST_CASE("a process-wide thread looks as the process did, and blocks every signal") {
  Settings seen;
  run_on_own_thread([&] {
    change_what_can_be_undone();
    detail::start_service_thread("service", [&] { seen = read_settings(); }).join();
  });
  Settings expected = read_settings();
  expected["blocks SIGPIPE"] = expected["blocks SIGTERM"] = 1;
  CHECK(seen == expected);
}
