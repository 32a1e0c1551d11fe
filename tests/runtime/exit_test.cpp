// std::exit() on the library's threads, with static executors. Each case runs in a new process.
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cofuture/cofuture.hpp>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include "support/catch.hpp"

using namespace cofuture;

namespace {

constexpr int chosen_status = 42;
constexpr const char* scenario_variable = "COFUTURE_TEST_EXIT_SCENARIO";

Runtime& static_runtime() {
  static Runtime runtime({.workers = 2});
  return runtime;
}

ThreadPool& static_pool() {
  static ThreadPool pool;
  return pool;
}

[[noreturn]] void leave() { std::exit(chosen_status); }  // NOLINT(concurrency-mt-unsafe)

Task<> leave_on_worker() { co_return leave(); }

Task<> await_leaving_child() {
  co_await as_child(static_pool().submit([] { leave(); }));
}

/// Ends the process with a wrong status unless a pool of its own is drained as usual.
struct UsesPoolAtExit {
  ~UsesPoolAtExit() {
    FutureTask<> task;
    {
      ThreadPool pool;
      task = pool.submit([] {});
      terminated = pool.terminated();
    }
    if (!task.is_done() || !terminated.is_done()) {
      std::_Exit(1);
    }
  }

  FutureTask<> terminated;
};

std::map<std::string, void (*)()> scenarios() {
  return {
      {"a coroutine", [] { static_runtime().block_on(leave_on_worker()); }},
      {"a callable", [] { static_runtime().submit([] { leave(); }).get(); }},
      {"a child of a coroutine", [] { static_runtime().block_on(await_leaving_child()); }},
      {"a coroutine that a pool waits for",
       [] { static_pool().submit([] { static_runtime().block_on(leave_on_worker()); }).get(); }},
      {"a pool that another pool waits for",
       [] {
         static ThreadPool outer;
         outer.submit([] { static_pool().submit([] { leave(); }).get(); }).get();
       }},
      {"before a static object uses a pool",
       [] {
         static const UsesPoolAtExit user;
         static_pool().submit([] { leave(); }).get();
       }},
  };
}

/// Runs this test program again, for one scenario, and returns its wait status.
int run_in_new_process(const std::string& test, const std::string& scenario) {
  std::string program = "/proc/self/exe";
  std::string filter = test;
  std::string quiet = "--out=/dev/null";
  std::string setting = std::string(scenario_variable) + "=" + scenario;
  std::array<char*, 4> arguments{program.data(), filter.data(), quiet.data(), nullptr};
  std::vector<char*> environment{setting.data()};
  for (char** each = environ; *each != nullptr; ++each) {
    environment.push_back(*each);
  }
  environment.push_back(nullptr);
  pid_t child = 0;
  REQUIRE(posix_spawn(&child, program.c_str(), nullptr, nullptr, arguments.data(),
                      environment.data()) == 0);
  int status = 0;
  REQUIRE(waitpid(child, &status, 0) == child);
  return status;
}

}  // namespace

TEST_CASE("exit from a task ends the process with its status") {
  if (const char* scenario = std::getenv(scenario_variable)) {  // NOLINT(concurrency-mt-unsafe)
    alarm(60);  // A process that hangs must not outlive the test.
    scenarios().at(scenario)();
    FAIL("the wait for a task that called exit() has ended");
  }
  for (const auto& scenario : scenarios()) {
    INFO(scenario.first);
    const int status = run_in_new_process("exit from a task*", scenario.first);
    CHECK((WIFEXITED(status) ? WEXITSTATUS(status) : -1) == chosen_status);
  }
}
