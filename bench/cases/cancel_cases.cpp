// Ending tasks that sleep eight awaits deep, with plain awaits and with pass_through().
#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <vector>

#include "cases/harness.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using cofuture::FutureTask;
using cofuture::pass_through;
using cofuture::Task;

constexpr int depth_of_awaits = 8;

using Sleeper = Task<int> (*)(int depth, std::atomic<Count>& asleep);

Task<int> plain(int depth, std::atomic<Count>& asleep) {
  if (depth == 0) {
    asleep.fetch_add(1, std::memory_order_relaxed);
    co_await cofuture::sleep_for(1h);
    co_return 0;
  }
  co_return 1 + co_await plain(depth - 1, asleep);
}

Task<int> passing(int depth, std::atomic<Count>& asleep) {
  if (depth == 0) {
    asleep.fetch_add(1, std::memory_order_relaxed);
    co_await pass_through(cofuture::sleep_for(1h));
    co_return 0;
  }
  co_return 1 + co_await pass_through(passing(depth - 1, asleep));
}

Task<> cancel_all(Sleeper sleeper, Count size) {
  std::atomic<Count> asleep = 0;
  std::vector<FutureTask<int>> tasks;
  tasks.reserve(size);
  while (tasks.size() < size) {
    tasks.push_back(cofuture::spawn(sleeper(depth_of_awaits, asleep)));
  }
  while (asleep.load(std::memory_order_relaxed) < size) {
    co_await cofuture::yield();
  }
  for (const FutureTask<int>& task : tasks) {
    require(task.cancel(), "a task ended by itself");
  }
  for (const FutureTask<int>& task : tasks) {
    co_await task.stopped();
  }
}

Task<> time_out(Task<int> task) {
  const auto result = co_await cofuture::as_result(cofuture::timeout(1ms, std::move(task)));
  require(result.error() == std::errc::timed_out, "a task did not time out");
}

Task<> time_all_out(Sleeper sleeper, Count size) {
  std::atomic<Count> asleep = 0;
  std::vector<FutureTask<>> tasks;
  tasks.reserve(size);
  while (tasks.size() < size) {
    tasks.push_back(cofuture::spawn(time_out(sleeper(depth_of_awaits, asleep))));
  }
  for (const FutureTask<>& task : tasks) {
    co_await task;
  }
}

void measure_ends(benchmark::State& state, Task<> (*end_all)(Sleeper, Count), Sleeper sleeper) {
  const Count size = batch_size(20'000);
  cofuture::Runtime runtime({.workers = worker_count()});
  measure(state, size, [&] { runtime.block_on(end_all(sleeper, size)); });
}

void cancel_deep(benchmark::State& state) { measure_ends(state, cancel_all, passing); }
BENCHMARK(cancel_deep)->Apply(in_batches);

void cancel_deep_plain(benchmark::State& state) { measure_ends(state, cancel_all, plain); }
BENCHMARK(cancel_deep_plain)->Apply(in_batches);

void timeout_deep(benchmark::State& state) { measure_ends(state, time_all_out, passing); }
BENCHMARK(timeout_deep)->Apply(in_batches);

void timeout_deep_plain(benchmark::State& state) { measure_ends(state, time_all_out, plain); }
BENCHMARK(timeout_deep_plain)->Apply(in_batches);

}  // namespace
}  // namespace bench
