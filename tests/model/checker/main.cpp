#include <sys/single_threaded.h>

#include <algorithm>
#include <charconv>
#include <cinttypes>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <exception>
#include <optional>
#include <vector>

#include "engine.hpp"

namespace model {
namespace {

constexpr const char* usage = R"(usage: models [OPTION...] [MODEL...]
Checks the named models, or all, and stops at the first that fails.
  --list                           only print their names
  --quick                          only a tenth of the random runs
  --preemptions=N                  use this bound for each model that has one
  --reached                        also print the orderings that each used
  --weaken=FILE:LINE:COLUMN=ORDER  use ORDER in place of the one written there
)";

struct Options {
  bool list = false;
  bool quick = false;
  bool reached = false;
  std::optional<int> preemptions;
  std::vector<const Model*> chosen;
};

std::vector<const Model*>& all_models() {
  static std::vector<const Model*> models;
  return models;
}

bool parse(std::string_view argument, Options& options) {
  constexpr std::string_view weaken_option = "--weaken=";
  constexpr std::string_view bound_option = "--preemptions=";
  const auto named = std::ranges::find(all_models(), argument, &Model::name);
  if (argument == "--list") {
    options.list = true;
  } else if (argument == "--quick") {
    options.quick = true;
  } else if (argument == "--reached") {
    options.reached = true;
  } else if (argument.starts_with(weaken_option)) {
    return weaken(argument.substr(weaken_option.size()));
  } else if (argument.starts_with(bound_option)) {
    const auto [end, error] = std::from_chars(argument.begin() + bound_option.size(),
                                              argument.end(), options.preemptions.emplace());
    return error == std::errc() && end == argument.end() && options.preemptions >= 0;
  } else if (named != all_models().end()) {
    options.chosen.push_back(*named);
  } else {
    return false;
  }
  return true;
}

std::string describe(const Search& search) {
  return search.preemptions == Search::unbounded
             ? "exhaustive"
             : std::to_string(search.preemptions) + " preemptions, " +
                   std::to_string(search.stale_reads) + " stale";
}

bool check(Model model, const Options& options) {
  const bool quick = options.quick;
  if (model.search.preemptions != Search::unbounded) {
    model.search.preemptions = options.preemptions.value_or(model.search.preemptions);
  }
  const std::clock_t start = std::clock();
  model.search.random_runs /= quick ? 10 : 1;
  const Outcome random = explore(model, Strategy::random);
  const char* expected = model.search.must_fail_with;
  const bool go_on = !quick && (random.failure.empty() || expected != nullptr);
  const Outcome systematic = go_on ? explore(model, Strategy::systematic) : Outcome();

  if (expected != nullptr) {
    const auto found = [=](const Outcome& outcome) {
      return outcome.failure.find(expected) < outcome.failure.find('\n');
    };
    const bool passed = found(random) && (quick || found(systematic));
    std::printf("%-48s %s \"%s\"\n", model.name, passed ? "reports" : "FAILED to report", expected);
    return passed;
  }
  if (const std::string failure = random.failure + systematic.failure; !failure.empty()) {
    std::printf("%s FAILED: %s\n", model.name, failure.c_str());
    return false;
  }
  std::printf("%-48s %-22s %8" PRIu64 " + %6" PRIu64 " random %5.1f s\n", model.name,
              describe(model.search).c_str(), systematic.executions, random.executions,
              static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  return true;
}

}  // namespace

Model::Model(const char* title, Search how, void (*function)())
    : name(title), search(how), body(function) {
  all_models().push_back(this);
}

}  // namespace model

int main(int argc, char** argv) {
  __libc_single_threaded = 0;  // Or std::shared_ptr would count without atomics.
  std::set_terminate([] {
    if (model::running.thread >= 0) {
      model::fail("std::terminate() was called");
    }
    std::fputs("error: an exception escaped from the checker\n", stderr);
    std::_Exit(EXIT_FAILURE);
  });
  model::Options options;
  for (const char* argument : std::span(argv, static_cast<std::size_t>(argc)).subspan(1)) {
    if (!model::parse(argument, options)) {
      std::fprintf(stderr, "error: '%s' is no option or model\n%s", argument, model::usage);
      return 2;
    }
  }
  for (const model::Model* each : options.chosen.empty() ? model::all_models() : options.chosen) {
    if (options.list) {
      std::puts(each->name);
    } else if (!model::check(*each, options)) {
      return 1;
    } else if (options.reached) {
      model::print_reached(each->name);
    }
    std::fflush(stdout);
  }
}
