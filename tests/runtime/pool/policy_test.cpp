// The parts of a pool that decide things without a thread: thread counts, backlog and growth.
#include <cofuture/task/future_task.hpp>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "runtime/src/pool/backlog.hpp"
#include "runtime/src/pool/growth.hpp"
#include "runtime/src/pool/thread_counts.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace cofuture::detail;
using namespace std::chrono_literals;

namespace {

/// Starts a thread whose job waits for the queue.
void add_waiting_thread(PoolThreadCounts& counts) {
  counts.thread_launched();
  counts.thread_awake();
  counts.wait_began();
  counts.wait_needs_queue();
}

PoolTick tick_of(std::uint64_t jobs, ThreadTally sample) {
  return {.length = 1ms, .jobs_taken = jobs, .busy_threads = sample.threads, .sample = sample};
}

/// Repeats `tick` until the policy adds threads, at most `ticks` times. Returns how many it added.
std::size_t growth_within(GrowthPolicy& policy, int ticks, const PoolTick& tick) {
  std::size_t added = 0;
  for (; ticks > 0 && added == 0; --ticks) {
    added = policy.threads_to_add(tick);
  }
  return added;
}

}  // namespace

TEST_CASE("pool thread counts: only a wait that needs the queue is replaced") {
  PoolThreadCounts counts(1, 1);
  counts.thread_launched();
  CHECK(counts.idle() == 1);
  counts.thread_awake();
  counts.wait_began();
  CHECK(counts.limit() == 1);
  CHECK_FALSE(counts.below_core());
  CHECK_FALSE(counts.may_grow());
  counts.wait_needs_queue();
  CHECK(counts.limit() == 2);
  CHECK(counts.below_core());
}

TEST_CASE(
    "pool thread counts: extra threads are limited, except for urgent jobs or by the supervisor") {
  PoolThreadCounts counts(4, 4);
  while (counts.below_core()) {
    add_waiting_thread(counts);
  }
  const std::size_t threads = 4 + PoolThreadCounts::extra_threads_at_once;
  CHECK(counts.threads() == threads);
  CHECK(counts.is_crowded_with_waits());
  CHECK(counts.may_grow());

  counts.set_has_urgent_jobs(true);
  CHECK(counts.below_core());
  counts.set_has_urgent_jobs(false);
  CHECK_FALSE(counts.below_core());

  counts.allow_another_extra_thread();
  CHECK(counts.limit() == threads + 1);
}

TEST_CASE("pool growth: blocked threads are doubled, although the queue moves") {
  const auto threads = GENERATE(std::size_t{1}, std::size_t{2}, std::size_t{8});
  const auto jobs = GENERATE(std::uint64_t{0}, std::uint64_t{1}, std::uint64_t{10});
  GrowthPolicy policy(threads);
  const PoolTick blocked = tick_of(jobs, {.threads = threads, .blocked = threads});
  CHECK(policy.threads_to_add(blocked) == 0);
  CHECK(growth_within(policy, 4, blocked) == threads);
}

TEST_CASE("pool growth: threads that compute, or lack a CPU, get no more threads") {
  const auto jobs = GENERATE(std::uint64_t{0}, std::uint64_t{1}, std::uint64_t{5000});
  const auto lacking = GENERATE(std::size_t{0}, std::size_t{1}, std::size_t{2});
  GrowthPolicy policy(2);
  CHECK(growth_within(policy, 900, tick_of(jobs, {.threads = 2, .lacking_cpu = lacking})) == 0);
}

TEST_CASE("pool growth: waiting for a lock among short jobs is not blocking") {
  GrowthPolicy policy(2);
  CHECK(growth_within(policy, 500, tick_of(5000, {.threads = 2, .blocked = 1})) == 0);
  // The holder of the lock is preempted.
  CHECK(growth_within(policy, 50, tick_of(0, {.threads = 2, .blocked = 1, .lacking_cpu = 1})) == 0);
}

TEST_CASE("pool growth: one blocked thread among computing ones is replaced once") {
  GrowthPolicy policy(4);
  CHECK(growth_within(policy, 10, tick_of(1, {.threads = 4, .blocked = 1})) == 1);
  CHECK(growth_within(policy, 500, tick_of(1, {.threads = 5, .blocked = 1})) == 0);
}

TEST_CASE("pool backlog: callables keep their order around those that are moved or removed") {
  const auto count = GENERATE(std::size_t{8}, std::size_t{3000});
  std::vector<FutureTask<>> tasks;
  std::vector<FutureCore*> cores;
  Backlog backlog;
  for (std::size_t index = 0; index < count; ++index) {
    cores.push_back(&FutureAccess::core(tasks.emplace_back([] {})));
    backlog.push_callable(*cores.back(), Backlog::Position::back);
  }
  CHECK(backlog.contains(*cores[5]));
  CHECK(backlog.remove(*cores[5]));
  CHECK_FALSE(backlog.contains(*cores[5]));
  CHECK_FALSE(backlog.remove(*cores[5]));
  CHECK(&backlog.remove_at(2) == cores[2]);
  CHECK(backlog.remove(*cores[3]));
  backlog.push_callable(*cores[5], Backlog::Position::urgent);
  backlog.push_callable(*cores[2], Backlog::Position::front);
  backlog.push_callable(*cores[3], Backlog::Position::back);
  CHECK(backlog.has_urgent());

  std::vector<FutureCore*> expected{cores[5], cores[2], cores[0], cores[1], cores[4]};
  expected.insert(expected.end(), cores.begin() + 6, cores.end());
  expected.push_back(cores[3]);
  std::vector<FutureCore*> popped;
  while (!backlog.empty()) {
    popped.push_back(&backlog.pop_callable());
  }
  CHECK(popped == expected);
  CHECK_FALSE(backlog.has_urgent());
  CHECK(backlog.next_unwatched() == nullptr);
}
