// jdk-futuretask.tsv records what OpenJDK 17's FutureTask did on 512 sequences of calls.
//
// Each row is a fresh task. Its body counts its runs, makes a call on its own task, notes whether
// it is interrupted, and ends. In the table `cancel` is cancel(false), `interrupt` is cancel(true).
//
//   inside    the call that the body makes, or `nothing`
//   ending    `return` (the run count) or `throw`
//   calls     three calls, made in order from one thread
//   returns   what each returned; `-` for nothing
//   polls     a zero-timeout get after each: the value, `timeout`, `cancelled` or `error`
//   state     the state at the end
//   runs      how often the body ran
//   dones     how often the done hook fired
//   saw_stop  whether the body saw an interrupt

#include <array>
#include <fstream>
#include <sstream>

#include "task/common.hpp"

using namespace cofuture;
using namespace common;

namespace {

Strings split(const std::string& text, char separator) {
  Strings parts;
  std::istringstream stream(text);
  for (std::string part; std::getline(stream, part, separator);) {
    parts.push_back(part);
  }
  return parts;
}

std::string text_of(bool value) { return value ? "true" : "false"; }

std::string text_of(State state) {
  constexpr std::array names{"pending",   "completing",   "normal",     "exceptional",
                             "cancelled", "interrupting", "interrupted"};
  return names.at(static_cast<std::size_t>(state));
}

std::string make_call(const FutureTask<int>& task, const std::string& call) {
  if (call == "run_and_reset") {
    return text_of(task.run_and_reset());
  }
  if (call == "cancel" || call == "interrupt") {
    return text_of(task.cancel(call == "interrupt"));
  }
  if (call == "run") {
    task.run();
  }
  return "-";
}

/// The row that our FutureTask gives for these first three columns.
Strings replay(const std::string& inside, const std::string& ending, const std::string& calls) {
  int runs = 0;
  int dones = 0;
  bool saw_stop = false;
  FutureTask<int> task;
  task = FutureTask<int>([&](const std::stop_token& token) {
    ++runs;
    make_call(task, inside);
    saw_stop = saw_stop || token.stop_requested();
    if (ending == "throw") {
      throw std::runtime_error("error");
    }
    return runs;
  });
  task.on_done([&] { ++dones; });

  std::string returns;
  std::string polls;
  for (const std::string& call : split(calls, ',')) {
    const std::string comma = returns.empty() ? "" : ",";
    returns += comma + make_call(task, call);
    const std::string poll = outcome_of(task);
    polls += comma + (poll == "returned" ? std::to_string(task.get()) : poll);
  }
  return {inside,
          ending,
          calls,
          returns,
          polls,
          text_of(task.state()),
          std::to_string(runs),
          std::to_string(dones),
          text_of(saw_stop)};
}

}  // namespace

TEST_CASE("FutureTask does what the JDK's does, on 512 sequences of calls") {
  std::ifstream table(COFUTURE_TEST_SOURCE_DIR "/task/future/jdk-futuretask.tsv");
  std::string line;
  REQUIRE(std::getline(table, line).good());
  REQUIRE(line == "inside\tending\tcalls\treturns\tpolls\tstate\truns\tdones\tsaw_stop");
  int rows = 0;
  for (; std::getline(table, line); ++rows) {
    const Strings row = split(line, '\t');
    CHECK(replay(row.at(0), row.at(1), row.at(2)) == row);
  }
  CHECK(rows == 512);
}
