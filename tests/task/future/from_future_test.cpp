#include <cofuture/task.hpp>
#include <filesystem>
#include <future>
#include <vector>

#include "support/catch.hpp"
#include "support/gate.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;

TEST_CASE("from_future passes on a value, an exception and a broken promise") {
  std::promise<std::unique_ptr<int>> owned;
  std::promise<void> failing;
  auto value = from_future(owned.get_future());
  const std::shared_future<void> shared = failing.get_future();
  const FutureTask<> failure = from_future(shared);
  CHECK_THROWS_AS(sync_wait(timeout(1ms, failure)), TimeoutError);

  owned.set_value(std::make_unique<int>(7));
  failing.set_exception(std::make_exception_ptr(7));
  const std::unique_ptr<int> taken = std::move(value).get();
  CHECK(*taken == 7);
  CHECK_THROWS_AS(failure.get(), int);
  CHECK_THROWS_AS(from_future(shared).get_for(0s), int);

  std::future<int> orphan = std::promise<int>().get_future();
  CHECK_THROWS_AS(from_future(std::move(orphan)).get(), std::future_error);
  CHECK_THROWS_AS(from_future(std::future<int>()), std::future_error);
  CHECK(from_future(std::async(std::launch::deferred, [] { return 7; })).get() == 7);
}

TEST_CASE("a thousand standard futures share one thread, and a cancelled one holds up no other") {
  const auto threads = [] {
    return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
  };
  const auto gate = std::make_shared<support::Gate>();
  from_future(std::async(std::launch::async, [gate] { gate->pass(); })).cancel();
  const std::ptrdiff_t before = threads();

  std::vector<std::promise<std::size_t>> promises(1000);
  std::vector<FutureTask<std::size_t>> tasks;
  tasks.reserve(promises.size());
  for (auto& promise : promises) {
    tasks.push_back(from_future(promise.get_future()));
  }
  CHECK(threads() <= before);
  for (std::size_t index = 0; index < promises.size(); ++index) {
    promises[index].set_value(index);
  }
  for (std::size_t index = 0; index < promises.size(); ++index) {
    REQUIRE(tasks[index].get() == index);
  }
  gate->open();
}

}  // namespace
