// A system that takes long to start a thread.
#include <pthread.h>

#include <array>
#include <cofuture/cofuture.hpp>
#include <optional>
#include <string_view>

#include "fault.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"

namespace {

using namespace cofuture;

std::optional<support::Gate> thread_start;

void hold_the_supervisor() {
  std::array<char, 16> name{};
  ::pthread_getname_np(::pthread_self(), name.data(), name.size());
  if (std::string_view(name.data()) == "slow-s") {
    thread_start->pass();
  }
}

TEST_CASE("a pool goes on working, and shuts down, while it waits for a new thread") {
  const bool shuts_down = GENERATE(false, true);
  thread_start.emplace();
  stress::before_thread_start = hold_the_supervisor;
  support::Gate first_job;
  ThreadPool pool({.core_threads = 1, .max_threads = 2, .name = "slow"});
  pool.submit([&] { first_job.pass(); });
  const auto queued = pool.submit([] { return 1; });
  thread_start->wait_for_arrivals();

  first_job.open();
  CHECK(queued.get() == 1);
  CHECK(pool.submit([] { return 2; }).get() == 2);
  if (shuts_down) {
    pool.shutdown_now();
    CHECK_FALSE(pool.await_termination(std::chrono::milliseconds(1)));
  }
  thread_start->open();
  pool.shutdown();
  CHECK(pool.await_termination(std::chrono::minutes(1)));
  stress::before_thread_start = nullptr;
}

}  // namespace
