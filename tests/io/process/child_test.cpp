#include <fcntl.h>
#include <sys/wait.h>

#include <cofuture/cofuture.hpp>
#include <csignal>
#include <filesystem>

#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;
using Catch::Matchers::ContainsSubstring;
using support::check_system_failure;

Command shell(const std::string& script) { return Command("sh").arg("-c").arg(script); }

bool has_child() {
  siginfo_t ended{};
  return ::waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) == 0;
}

struct Parent {
  ProcessResult run(Command command, std::string input = {}) {
    return runtime.block_on(run_process(std::move(command), std::move(input)));
  }

  support::ScratchFolder folder;
  Runtime runtime{{.workers = 2}};
};

TEST_CASE_METHOD(Parent, "a child gets its arguments, variables and directory as they are") {
  CHECK(run(Command("printf").arg("[%s]").arg("").arg("a b; $HOME *")).standard_output ==
        "[][a b; $HOME *]");
  const support::Variable inherited("COFUTURE_TEST_A", "kept");
  const support::Variable replaced("COFUTURE_TEST_AB", "old");
  const std::string variables =
      run(Command("env").env("COFUTURE_TEST_AB", "older").env("COFUTURE_TEST_AB", "="))
          .standard_output;
  CHECK_THAT(variables, ContainsSubstring("_A=kept\n") && ContainsSubstring("_AB==\n") &&
                            !ContainsSubstring("_AB=old"));
  CHECK(run(Command("env").env("A", "b").clear_env()).standard_output == "A=b\n");
  folder.put("here", "");
  CHECK(run(Command("ls").directory(folder.path(""))).standard_output == "here\n");

  const ProcessResult failed = run(shell("echo oops >&2; exit 3"));
  CHECK((failed.exit_code == 3 && failed.signal == 0 && failed.standard_error == "oops\n"));
  const ProcessResult killed = run(shell("kill -USR1 $$"));
  CHECK((killed.exit_code == -1 && killed.signal == SIGUSR1));
}

TEST_CASE_METHOD(Parent, "what cannot be run is an error that names it") {
  // A folder in PATH that cannot be searched would turn "no such file" into "permission denied".
  const support::Variable path("PATH", "/usr/bin:/bin");
  const std::size_t descriptors = support::count_descriptors();
  using enum std::errc;
  check_system_failure([&] { run(Command("no-such-tool")); }, no_such_file_or_directory,
                       "no-such-tool");
  check_system_failure([&] { run(Command("true").directory(folder.path("none"))); },
                       no_such_file_or_directory, folder.path("none"));
  const std::string script = folder.put("script", "echo a shell ran this");
  check_system_failure([&] { run(Command(script)); }, permission_denied, script);
  std::filesystem::permissions(script, std::filesystem::perms::owner_all);
  check_system_failure([&] { run(Command(script)); }, executable_format_error, script);
  CHECK_THROWS_AS(Command("true").arg("a\0b"s), std::invalid_argument);
  CHECK_THROWS_AS(Command("true").env("A=B", ""), std::invalid_argument);
  CHECK(support::count_descriptors() == descriptors);
  CHECK_FALSE(has_child());
}

TEST_CASE_METHOD(Parent, "a child that fills all three pipes ends, unless it is over the limit") {
  const std::string input = support::pattern(1'000'000);
  const ProcessResult result = run(shell("head -c 300000 /dev/zero >&2; cat"), input);
  CHECK((result.standard_output == input));
  CHECK(result.standard_error.size() == 300'000);
  CHECK(run(Command("true"), input).exit_code == 0);
  check_system_failure([&] { runtime.block_on(run_process(Command("yes"), "", 1000)); },
                       std::errc::message_size, "yes");
  CHECK_FALSE(has_child());
}

TEST_CASE("too much output on both pipes is one failure, and none is left unobserved") {
  const support::UnobservedFailures failures;
  Runtime runtime({.workers = 1, .rescue = false});
  // This holds the worker until the child has ended, so both pipes are over the limit at once.
  const auto wait_for_child = []() -> Task<> {
    siginfo_t ended{};
    ::waitid(P_ALL, 0, &ended, WEXITED | WNOWAIT);
    co_return;
  };
  const Command command = shell("echo long; echo long >&2");
  check_system_failure(
      [&] { runtime.block_on(when_all(run_process(command, "", 2), wait_for_child())); },
      std::errc::message_size, "sh");
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(Parent,
                 "a child starts with no signal blocked or ignored, and no other descriptor") {
  const int leaked = ::open("/dev/null", O_RDONLY);
  const auto before = std::signal(SIGPIPE, SIG_IGN);
  const std::string signals =
      run(Command("grep").arg("^Sig[BI]").arg("/proc/self/status")).standard_output;
  std::signal(SIGPIPE, before);
  // glibc keeps the signals 32 and 33 to itself, so only the 28 below those are certain.
  CHECK_THAT(signals, ContainsSubstring("Blk:\t0000000000000000\n") &&
                          Catch::Matchers::EndsWith("0000000\n"));
  CHECK(run(shell("ls /proc/$$/fd; true")).standard_output == "0\n1\n2\n");
  ::close(leaked);
}

TEST_CASE_METHOD(Parent, "an interrupt asks a child to end, and then kills it") {
  const bool obeys = GENERATE(true, false);
  const std::string on_term = obeys ? "head -c 300000 /dev/zero && : >said; exit" : "";
  const std::string script = "trap '" + on_term + "' TERM; : >ready; while sleep 0.01; do :; done";
  const auto running = runtime.spawn(run_process(shell(script).directory(folder.path(""))));
  while (!std::filesystem::exists(folder.path("ready"))) {
    std::this_thread::yield();
  }
  runtime.shutdown_now();
  running.stopped().wait();
  CHECK(running.is_cancelled());
  CHECK(std::filesystem::exists(folder.path("said")) == obeys);
  CHECK_FALSE(has_child());
}

TEST_CASE_METHOD(Parent, "a Process is talked to, waited for by many, killed, or dropped") {
  Process child = Process::start(Command("cat"));
  BufferedReader reader(child.standard_output());
  const auto first = runtime.spawn(child.wait());
  const auto second = runtime.spawn(child.wait());
  runtime.block_on(child.standard_input().write_all("hello\n"));
  CHECK(runtime.block_on(reader.read_line()) == "hello");
  support::wait_for_operations(runtime, 2);
  CHECK_THAT(runtime.dump(), ContainsSubstring("a child process"));
  child.kill(SIGINT);
  CHECK((first.get().signal == SIGINT && second.get().signal == SIGINT));
  child.kill();
  CHECK(runtime.block_on(child.wait()).signal == SIGINT);

  Process::start(Command("sleep").arg("3600"));
  while (has_child()) {
    std::this_thread::yield();
  }
}

// Under qemu, the kernel's stage would spend minutes here.
TEST_CASE_METHOD(Parent, "a thousand children leave no zombie and no descriptor", "[whole-suite]") {
  const std::size_t descriptors = support::count_descriptors();
  int succeeded = 0;
  for (int batch = 0; batch < 20; ++batch) {
    std::vector<Task<ProcessResult>> children(50);
    std::ranges::generate(children, [] { return run_process(Command("true")); });
    for (const ProcessResult& result : runtime.block_on(when_all(std::move(children)))) {
      succeeded += result.exit_code == 0 ? 1 : 0;
    }
  }
  CHECK(succeeded == 1000);
  CHECK(support::count_descriptors() == descriptors);
  CHECK_FALSE(has_child());
}

}  // namespace
