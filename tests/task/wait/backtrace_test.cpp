#include <cofuture/task.hpp>
#include <stdexcept>
#include <string>

#include "support/catch.hpp"
#include "support/last_words.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

/// Reduces a backtrace to its line numbers, with a bar before the place where a task was spawned.
std::string lines_in(const std::string& text) {
  std::string lines;
  for (std::size_t start = 0, end = 0; (end = text.find('\n', start)) != std::string::npos;
       start = end + 1) {
    const std::string line = text.substr(start, end - start);
    const std::size_t colon = line.rfind(".cpp:");
    lines += line.starts_with("  in ") ? "| " : "";
    lines += colon != std::string::npos ? line.substr(colon + 5) + ' ' : "";
  }
  return lines;
}

std::string at(unsigned line) { return std::to_string(line) + ' '; }

constexpr unsigned thrower_line = __LINE__ + 2;
Task<std::string> innermost(bool fails) {
  co_await yield();
  if (fails) {
    throw std::out_of_range("far");
  }
  co_return this_task::backtrace();
}
constexpr unsigned backtrace_line = __LINE__ - 2;

Task<> nothing() { co_return; }

constexpr unsigned middle_line = __LINE__ + 3;
Task<std::string> middle(bool fails) {
  co_await nothing();
  co_return std::get<1>(co_await timeout(1h, when_all(nothing(), innermost(fails))));
}

constexpr unsigned outer_line = __LINE__ + 4;
Task<std::string> outer(bool fails) {
  this_task::set_name("orders");
  try {
    co_return co_await middle(fails);
  } catch (const std::out_of_range&) {
    co_return backtrace_of(std::current_exception());
  }
}

Executor& here() { return detail::inline_executor(); }

TEST_CASE("a backtrace has the awaits of a running coroutine, or those that an exception crossed") {
  const bool fails = GENERATE(false, true);
  const std::string text = here().spawn(outer(fails)).get();
  const std::string spawned = "| " + at(__LINE__ - 1);
  CHECK(lines_in(text) ==
        at(fails ? thrower_line : backtrace_line) + at(middle_line) + at(outer_line) + spawned);
  CHECK_THAT(text, ContainsSubstring("middle at ") && ContainsSubstring("in task \"orders\""));
}

constexpr unsigned parent_line = __LINE__ + 2;
Task<std::string> parent(Executor& executor) {
  co_return co_await resume_on(executor, outer(false));
}

TEST_CASE("a backtrace goes on into a parent task, and works in a callable and outside any task") {
  support::ManualExecutor executor;
  const auto child = executor.spawn(parent(executor));
  const std::string spawned = "| " + at(__LINE__ - 1);
  executor.run_all();
  CHECK_THAT(lines_in(child.get()),
             Catch::Matchers::EndsWith(at(outer_line) + "| " + at(parent_line) + spawned));

  const auto callable = here().submit([] { return this_task::backtrace(); });
  CHECK(lines_in(callable.get()) == at(__LINE__ - 1) + "| " + at(__LINE__ - 1));
  CHECK(lines_in(this_task::backtrace()) == at(__LINE__));
}

constexpr unsigned reader_line = __LINE__ + 1;
Task<> read_from(FutureTask<std::string> future) { co_await future; }

TEST_CASE("an exception's trail crosses tasks, is bounded, and ends with the exception") {
  const auto failed = here().spawn(innermost(true));
  const auto failure_of = [&] { return sync_wait(as_result(here().spawn(read_from(failed)))); };
  const std::string first = at(thrower_line) + "| " + at(__LINE__ - 2);
  CHECK_THAT(lines_in(backtrace_of(failure_of().exception())),
             Catch::Matchers::StartsWith(first + at(reader_line) + "| " + at(__LINE__ - 3)));
  for (int count = 0; count < 1000; ++count) {
    static_cast<void>(failure_of());
  }
  CHECK(backtrace_of(failure_of().exception()).size() < 5000);

  const auto owned = std::make_shared<int>();
  for (int count = 0; count < 10; ++count) {  // These reuse one address.
    CHECK(backtrace_of(std::make_exception_ptr(owned)).empty());
    CHECK_THROWS(here().submit([&] { throw std::shared_ptr(owned); }).get());
  }
  CHECK(owned.use_count() == 1);
  CHECK(backtrace_of(nullptr).empty());
}

constexpr unsigned rethrower_line = __LINE__ + 2;
Task<> rethrow_later() {
  const Result<std::string> result = co_await as_result(innermost(true));
  result.value();
}

TEST_CASE("a task that rethrows a failure which it had kept is named once") {
  const auto failed = here().spawn(rethrow_later());
  const std::string spawned = "| " + at(__LINE__ - 1);
  const std::string lines = lines_in(backtrace_of(sync_wait(as_result(failed)).exception()));
  CHECK_THAT(lines, Catch::Matchers::StartsWith(at(thrower_line)) &&
                        ContainsSubstring(at(rethrower_line) + spawned));
  CHECK(lines.find(spawned) == lines.rfind(spawned));
}

std::string from_lambdas(int /*first*/, char /*second*/) {
  const auto generic = [](auto) -> Task<std::string> { co_return this_task::backtrace(); };
  auto changing = []() mutable -> Task<std::string> { co_return this_task::backtrace(); };
  return sync_wait(generic(1)) + sync_wait(changing());
}

TEST_CASE("a generic or mutable lambda is named after the function around it") {
  const std::string text = from_lambdas(0, 'x');
  const std::size_t second = text.find('\n') + 1;
  CHECK_THAT(text.substr(0, second), ContainsSubstring("from_lambdas"));
  CHECK_THAT(text.substr(second), ContainsSubstring("from_lambdas"));
}

TEST_CASE("an interrupt leaves no trail") {
  Event never;
  std::string text = "unset";
  const auto body = [&]() -> Task<> {
    try {
      co_await timeout(1h, never.wait());
    } catch (const InterruptedError&) {
      text = backtrace_of(std::current_exception());
    }
  };
  here().spawn(body).cancel();
  CHECK(text.empty());
}

TEST_CASE("the report of an unobserved failure says where it came from") {
  const std::string report = support::last_words([] {
    here().spawn(middle(true)).set_name("late name");
    std::abort();
  });
  CHECK_THAT(report, ContainsSubstring("nobody looked at it: far\n") &&
                         ContainsSubstring("in task \"late name\", spawned by "));
  CHECK(lines_in(report) == at(thrower_line) + at(middle_line) + "| " + at(__LINE__ - 5));
}

Task<> read_failure(FutureTask<> failed) { co_await failed; }

Task<std::string> catch_failure(FutureTask<> failed) {
  try {
    co_await read_failure(failed);
  } catch (const std::out_of_range&) {
    co_return backtrace_of(std::current_exception());
  }
  co_return "";
}

FutureTask<> failed_task() {
  return here().submit([] { throw std::out_of_range("far"); });
}

TEST_CASE("each reader of a failed future gets its own way, and none of the other readers'") {
  const FutureTask<> failed = failed_task();
  const FutureTask<> cached = here().spawn(read_failure(failed));
  std::vector<std::string> texts;
  for (int count = 0; count < 100; ++count) {
    CHECK_THROWS(here().spawn(read_failure(failed)).get());
    texts.push_back(here().spawn(catch_failure(cached)).get());
  }
  CHECK(std::ranges::count(lines_in(texts.front()), '|') == 3);
  CHECK(texts.back() == texts.front());
}

TEST_CASE("a backtrace through many tasks keeps both of its ends, and counts the rest") {
  FutureTask<> failed = failed_task();
  for (int count = 0; count < 11; ++count) {
    failed = here().spawn(read_failure(failed));
  }
  CHECK_THAT(here().spawn(catch_failure(failed)).get(), ContainsSubstring("failed_task") &&
                                                            ContainsSubstring("... 5 more ...") &&
                                                            ContainsSubstring("catch_failure"));
}

}  // namespace
