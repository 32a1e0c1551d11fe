// Spellings that some compilers have got wrong, in coroutines of ours.

#include <coroutine>

#include "support/tracked.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using support::Census;
using support::ManualExecutor;
using support::Tracked;

namespace {

/// Yields its own address. It can be copied, so that a compiler that wants to is free to.
struct Whereabouts : std::suspend_always {
  bool await_suspend(std::coroutine_handle<> /*coroutine*/) const noexcept { return false; }
  const Whereabouts* await_resume() const noexcept { return this; }
};

Task<Tracked> later(Census& census, int value) {
  co_await yield();
  co_return Tracked(census, value);
}

Task<int> either(Census& census, bool first) {
  Task<Tracked> chosen = first ? later(census, 1) : later(census, 2);
  const Tracked value = co_await chosen;
  co_return first ? co_await ready(value.value()) : co_await ready(-value.value());
}

/// GCC 12 miscompiles this spelling, and nothing can warn of it: see docs/traps.md.
Task<int> either_directly(Census& census, bool first) {
  const Tracked value = first ? co_await later(census, 1) : co_await later(census, -2);
  co_return value.value();
}

void check_both_sides(Task<int> (*choose)(Census&, bool)) {
  ManualExecutor executor;
  Census census;
  CHECK(executor.spawn_and_run(choose(census, true)).get() == 1);
  CHECK(executor.spawn_and_run(choose(census, false)).get() == -2);
  CHECK(census.alive() == 0);
}

}  // namespace

TEST_CASE("a named awaiter is used in place, whether it is ours or foreign") {
  ManualExecutor executor;
  const auto body = []() -> Task<bool> {
    Whereabouts foreign;
    const Whereabouts* used = co_await foreign;
    Channel<int> channel(1);
    int item = 7;
    auto ours = channel.send_from(item);
    co_await ours;
    co_return used == &foreign&& ours.context() != nullptr;
  };
  CHECK(executor.spawn_and_run(body()).get());
}

TEST_CASE("co_await in a conditional expression runs one side, and destroys its value once") {
  check_both_sides(either);
}

TEST_CASE("a conditional expression may choose between two awaited values of class type") {
  if (detail::gcc12) {
    WARN("skipped: GCC 12 miscompiles this spelling");
    return;
  }
  check_both_sides(either_directly);
}
