// A Task that must return a value, and reaches its end without co_return.

#include <string>

#include "support/last_words.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using Catch::Matchers::ContainsSubstring;

namespace {

// The mistake is the subject of these tests. Clang warns of it, and GCC 12 does not.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wreturn-type"

template <std::destructible T>
Task<T> forgetful(bool remembers) {
  static std::remove_reference_t<T> value{};
  co_await ready(0);
  if (remembers) {
    co_return value;
  }
}

#pragma GCC diagnostic pop

template <std::destructible T>
void check_is_stopped() {
  sync_wait(forgetful<T>(true));
  const std::string words = support::last_words([] { sync_wait(forgetful<T>(false)); });
  CHECK_THAT(words, ContainsSubstring("without co_return"));
  CHECK_THAT(words, ContainsSubstring("missing_return_test.cpp"));
}

}  // namespace

TEST_CASE("a missing co_return stops the program, whatever the type of the value") {
  check_is_stopped<std::string>();
  check_is_stopped<int>();
  check_is_stopped<int&>();
}

TEST_CASE("a missing co_return stops the program in a spawned or forked Task too") {
  const auto spawned = [] { support::ManualExecutor().spawn_and_run(forgetful<int>(false)); };
  const auto forked = [] { sync_wait(when_all(ready(0), forgetful<int>(false))); };
  CHECK_THAT(support::last_words(spawned), ContainsSubstring("without co_return"));
  CHECK_THAT(support::last_words(forked), ContainsSubstring("without co_return"));
}
