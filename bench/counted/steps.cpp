// Repeats one step, for Callgrind to count. Counts need no quiet machine, and no more cores than it
// has. The monitor is off, since it ticks by the clock, and Callgrind makes everything slow.
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <exception>
#include <latch>
#include <memory>
#include <string_view>

#include "common/workloads.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using cofuture::Task;

Task<> sleeper() { co_await cofuture::sleep_for(1h); }

Task<> cancel_sleepers(Count rounds) {
  for (Count round = 0; round < rounds; ++round) {
    const auto task = cofuture::spawn(sleeper());
    co_await cofuture::yield();
    require(task.cancel(), "a task ended by itself");
    co_await cofuture::yield();
  }
}

Task<> expire_timeouts(Count rounds) {
  cofuture::Event never_set;
  for (Count round = 0; round < rounds; ++round) {
    const auto result = co_await cofuture::as_result(cofuture::timeout(1ns, never_set.wait()));
    require(!result, "a wait did not time out");
  }
}

Task<> wake_up(Count rounds) {
  for (Count round = 0; round < rounds; ++round) {
    co_await cofuture::sleep_for(2ms);
  }
}

Task<Count> same(Count value) { co_return value; }

Task<> spawn_and_await(Count rounds) {
  Count sum = 0;
  for (Count round = 0; round < rounds; ++round) {
    sum += co_await cofuture::spawn(same(round));
  }
  require_sum(sum, rounds);
}

Task<> count_down(std::shared_ptr<std::latch> latch) {
  latch->count_down();
  co_return;
}

/// Holds its worker until another has woken up and has stolen the child.
Task<> have_children_stolen(Count rounds) {
  for (Count round = 0; round < rounds; ++round) {
    const auto stolen = std::make_shared<std::latch>(1);
    const auto child = cofuture::spawn(count_down(stolen));
    stolen->wait();
    co_await child;
    co_await cofuture::sleep_for(2ms);
  }
}

Task<> steps(std::string_view name, Count rounds) {
  if (name == "cancel") {
    return cancel_sleepers(rounds);
  }
  if (name == "timeout") {
    return expire_timeouts(rounds);
  }
  if (name == "wake") {
    return wake_up(rounds);
  }
  require(name == "spawn" || name == "steal", "unknown step");
  return name == "spawn" ? spawn_and_await(rounds) : have_children_stolen(rounds);
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) try {
  bench::require(argc == 4, "usage: cancel|timeout|wake|spawn|steal ROUNDS WORKERS");
  cofuture::Runtime runtime({.workers = bench::parse_count(argv[3]),
                             .backend = cofuture::Backend::epoll,
                             .rescue = false,
                             .stall_threshold = std::chrono::milliseconds(0)});
  runtime.block_on(bench::steps(argv[1], bench::parse_count(argv[2])));
} catch (const std::exception& error) {
  bench::require(false, error.what());
}
