#include <pthread.h>
#include <sched.h>

#include <atomic>
#include <cofuture/cofuture.hpp>

#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using namespace cofuture;

std::size_t own_stack_size() {
  pthread_attr_t attributes;
  pthread_getattr_np(pthread_self(), &attributes);
  std::size_t size = 0;
  pthread_attr_getstacksize(&attributes, &size);
  pthread_attr_destroy(&attributes);
  return size;
}

std::vector<std::size_t> own_cpus() {
  cpu_set_t set;
  sched_getaffinity(0, sizeof set, &set);
  std::vector<std::size_t> cpus;
  for (std::size_t cpu = 0; cpu < CPU_SETSIZE; ++cpu) {
    if (CPU_ISSET(cpu, &set)) {
      cpus.push_back(cpu);
    }
  }
  return cpus;
}

template <std::invocable F>
Task<std::invoke_result_t<F>> on_worker(F call) {
  co_return call();
}

TEST_CASE("workers and the pool's threads get the stack that was asked for") {
  constexpr std::size_t large = std::size_t{48} << 20U;
  Runtime runtime({.workers = 1, .stack_size = large});
  CHECK(runtime.block_on(on_worker(own_stack_size)) >= large);
  CHECK(runtime.submit(own_stack_size).get() >= large);
  CHECK(ThreadPool({.stack_size = large}).submit(own_stack_size).get() >= large);
  CHECK_THROWS_AS(Runtime({.stack_size = 1000}), std::invalid_argument);
  CHECK_THROWS_AS(ThreadPool({.stack_size = 1000}), std::invalid_argument);
}

TEST_CASE("only the workers are pinned") {
  const std::vector<std::size_t> all = own_cpus();
  Runtime runtime({.worker_cpus = {all.back()}});
  CHECK(runtime.worker_count() == 1);
  CHECK(runtime.block_on(on_worker(own_cpus)) == std::vector{all.back()});
  CHECK(runtime.block_on(on_worker([] { return submit(own_cpus); })).get() == all);

  const auto pool = runtime.block_on(on_worker([] { return std::make_unique<ThreadPool>(); }));
  CHECK(pool->submit(own_cpus).get() == all);
  CHECK(runtime.block_on(run_process(Command("nproc").clear_env())).standard_output ==
        std::to_string(all.size()) + '\n');
  CHECK(runtime.block_on(on_worker(own_cpus)) == std::vector{all.back()});

  CHECK_THROWS_WITH(Runtime({.worker_cpus = {all.back(), 1023}}),
                    Catch::Matchers::ContainsSubstring("on CPU 1023"));
  CHECK_THROWS_AS(Runtime({.worker_cpus = {5000}}), std::invalid_argument);
}

thread_local std::size_t own_number = 0;

TEST_CASE("a worker's hooks run on it, before its first task and after its last") {
  const support::UnobservedFailures failures;
  std::atomic<std::size_t> stopped = 0;
  const auto on_start = [](std::size_t index) {
    own_number = index + 1;
    throw std::runtime_error("a hook");
  };
  Runtime runtime(
      {.workers = 3, .on_worker_start = on_start, .on_worker_stop = [&](std::size_t index) {
         stopped += own_number * (index + 1);
       }});
  CHECK(runtime.block_on(on_worker([] { return own_number; })) > 0);
  runtime.shutdown();
  runtime.terminated().wait();
  CHECK(stopped == 1 + 4 + 9);
  CHECK(failures.messages().size() == 3);
}

}  // namespace
