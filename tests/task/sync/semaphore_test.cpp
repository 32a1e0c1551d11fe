#include <atomic>
#include <cofuture/task.hpp>
#include <cstdint>
#include <stdexcept>
#include <vector>

#include "support/catch.hpp"
#include "support/race.hpp"
#include "support/test_executors.hpp"

namespace {

using namespace cofuture;
using support::ManualExecutor;

Task<> take(Semaphore& semaphore, std::size_t count, std::size_t& taken) {
  co_await semaphore.acquire(count);
  taken += count;
}

TEST_CASE("Semaphore: it counts permits, and a Permit gives its own back once") {
  Semaphore semaphore(5);
  sync_wait(semaphore.acquire(2));
  CHECK(!semaphore.try_acquire(4));
  CHECK(!semaphore.try_permit(4));
  {
    Semaphore::Permit permit = sync_wait(semaphore.permit(2));
    CHECK(semaphore.available() == 1);
    permit = *semaphore.try_permit();
    CHECK(permit.count() == 1);
    CHECK(semaphore.available() == 2);
    permit.release();
    CHECK(semaphore.available() == 3);
  }
  semaphore.release(4);
  CHECK(semaphore.available() == 7);
}

TEST_CASE("Semaphore: a negative or overflowing count is refused, and changes nothing") {
  const auto negative = static_cast<std::size_t>(-1);
  CHECK_THROWS_AS(Semaphore(negative), std::invalid_argument);
  Semaphore semaphore(1);
  CHECK_THROWS_AS(semaphore.acquire(negative), std::invalid_argument);
  CHECK_THROWS_AS(semaphore.permit(negative), std::invalid_argument);
  CHECK_THROWS_AS(semaphore.try_acquire(negative), std::invalid_argument);
  CHECK_THROWS_AS(semaphore.release(PTRDIFF_MAX), std::invalid_argument);
  CHECK(semaphore.available() == 1);
}

TEST_CASE("Semaphore: nobody overtakes a large request") {
  Semaphore semaphore(1);
  std::size_t taken = 0;
  ManualExecutor executor;
  const auto large = executor.spawn_and_run(take(semaphore, 2, taken));
  const auto small = executor.spawn_and_run(take(semaphore, 1, taken));
  CHECK(taken == 0);
  CHECK(!semaphore.try_acquire());
  CHECK(semaphore.try_acquire(0));

  SECTION("a release serves the front") {
    semaphore.release();
    executor.run_all();
    CHECK(taken == 2);
    semaphore.release();
  }
  SECTION("one release serves all who fit") { semaphore.release(2); }
  SECTION("interrupting it lets the next proceed") { large.cancel(); }

  executor.run_all();
  CHECK(small.state() == State::normal);
  CHECK(semaphore.available() == 0);
}

TEST_CASE("Semaphore: an interrupt that races with release loses no permit") {
  ManualExecutor executor;
  for (int round = 0; round < 500; ++round) {
    Semaphore semaphore(1);
    std::size_t taken = 0;
    const auto large = executor.spawn_and_run(take(semaphore, 2, taken));
    const auto small = executor.spawn_and_run(take(semaphore, 1, taken));
    support::race([&] { semaphore.release(2); }, [&] { large.cancel(); });
    executor.run_all();
    REQUIRE(small.state() == State::normal);
    REQUIRE(taken + semaphore.available() == 3);
  }
}

Task<int> count_overruns(Semaphore& semaphore, std::size_t count, std::atomic<std::size_t>& out) {
  int overruns = 0;
  for (int round = 0; round < 1000; ++round) {
    const auto permit = co_await semaphore.permit(count);
    overruns += (out += count) > 3 ? 1 : 0;
    co_await yield();
    out -= count;
  }
  co_return overruns;
}

TEST_CASE("Semaphore: it never lends more than it has") {
  Semaphore semaphore(3);
  std::atomic<std::size_t> out = 0;
  support::ThreadExecutor executor(2);
  std::vector<FutureTask<int>> tasks;
  for (const std::size_t count : {1U, 2U, 3U, 1U}) {
    tasks.push_back(executor.spawn(count_overruns(semaphore, count, out)));
  }
  CHECK(sync_wait(count_overruns(semaphore, 2, out)) == 0);
  for (const auto& task : tasks) {
    CHECK(task.get() == 0);
  }
  CHECK(semaphore.available() == 3);
}

}  // namespace
