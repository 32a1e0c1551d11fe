// The end of a Task: when its frame is freed, and where its result goes.

#include <cstdint>
#include <memory>

#include "support/tracked.hpp"
#include "support/unobserved_failures.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using support::Census;
using support::ManualExecutor;
using support::Tracked;

namespace {

Task<> hold(Tracked /*argument*/) { co_return; }

/// Runs coroutines of its own when it is destroyed.
using Busy = std::shared_ptr<void>;

Busy add_when_destroyed(int& total) {
  return {nullptr, [&total](void* /*none*/) {
            const auto [one, two] = sync_wait(when_all(ready(1), ready(2)));
            total += one + two;
          }};
}

Task<int> ready_with(Busy /*argument*/, int value) { co_return value; }

/// Notes each address at which one is made.
struct alignas(64) Wide {
  Wide(std::uintptr_t* bits) noexcept {
    const Wide* volatile address = this;  // Or the compiler would assume the answer.
    *bits |= reinterpret_cast<std::uintptr_t>(address) % alignof(Wide);
  }
};

Task<Wide> make_wide(std::uintptr_t* bits) { co_return bits; }

int consume(const Task<int>& /*task*/) { return 1; }
int consume(Task<>& /*task*/) { return 2; }

}  // namespace

TEST_CASE("a Task's arguments are destroyed as it ends, while its siblings still run") {
  ManualExecutor executor;
  Census census;
  const Promise<int> slow;
  const auto both = executor.spawn(when_all(hold(Tracked(census)), value_of(slow.future())));
  CHECK(census.alive() == 1);
  executor.run_all();
  CHECK(census.alive() == 0);
  CHECK_FALSE(both.is_done());
  slow.set_value(1);
  executor.run_all();
  CHECK(both.is_done());
}

TEST_CASE("an argument's destructor may run other coroutines") {
  ManualExecutor executor;
  int total = 0;
  const auto parent = [&]() -> Task<int> {
    const int awaited = co_await ready_with(add_when_destroyed(total), 1);
    const auto [left, right] = co_await when_all(ready_with(add_when_destroyed(total), 10),
                                                 ready_with(add_when_destroyed(total), 100));
    const int spawned = co_await spawn(ready_with(add_when_destroyed(total), 1000));
    co_return awaited + left + right + spawned;
  };
  CHECK(executor.spawn_and_run(parent()).get() == 1111);
  CHECK(total == 4 * 3);
}

TEST_CASE("a child that ends comes before a sibling that its arguments' destruction ends") {
  ManualExecutor executor;
  const support::UnobservedFailures unobserved;
  const Promise<int> promise;
  // As a Promise that is dropped unset would, with the sibling on another thread.
  Busy argument(nullptr, [&](void* /*none*/) {
    promise.set_exception(failure("follow-on"));
    executor.run_all();
  });
  const auto fail_with = [](Busy /*argument*/) -> Task<int> { co_return co_await failing("own"); };
  Task<int> sibling = value_of(promise.future());
  const bool by_failing = GENERATE(true, false);
  if (by_failing) {
    const auto all = executor.spawn(when_all(std::move(sibling), fail_with(std::move(argument))));
    executor.run_all();
    CHECK(outcome_of(all) == "own");
  } else {
    const auto any =
        executor.spawn(when_any(std::move(sibling), ready_with(std::move(argument), 1)));
    executor.run_all();
    CHECK(any.get().index() == 1);
  }
  CHECK(unobserved.messages() == Strings{"follow-on"});
}

TEST_CASE("a result is stored at its full alignment") {
  ManualExecutor executor;
  std::uintptr_t bits = 0;
  std::vector<FutureTask<Wide>> kept;
  for (int round = 0; round < 8; ++round) {
    kept.push_back(executor.spawn_and_run(make_wide(&bits)));
    bits |= reinterpret_cast<std::uintptr_t>(&kept.back().get()) % alignof(Wide);
    sync_wait(make_wide(&bits));
  }
  CHECK(bits == 0);
}

TEST_CASE("a user's function that takes a Task meets none of the library's by its name") {
  Task<int> number = ready(0);
  Task<> nothing;
  CHECK(consume(number) + consume(nothing) == 3);
  CHECK(number.valid());
}
