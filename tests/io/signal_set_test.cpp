#include <unistd.h>

#include <atomic>
#include <cofuture/io/signal_set.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <csignal>
#include <optional>
#include <stdexcept>
#include <thread>

#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::check_system_failure;

std::atomic<int> earlier_calls{0};

void earlier_handler(int /*signal*/) { ++earlier_calls; }

struct SignalFixture {
  Runtime runtime{{.workers = 1}};
};

TEST_CASE_METHOD(SignalFixture, "a signal wakes the waiters of every set that has it", "[signal]") {
  SignalSet both{SIGUSR1, SIGUSR2};
  SignalSet second{SIGUSR2};
  SignalSet other{SIGRTMAX};
  const auto from_both = runtime.spawn(both.wait());
  const auto from_second = runtime.spawn(second.wait());
  const auto from_other = runtime.spawn(other.wait());
  support::wait_for_operations(runtime, 3);
  ::kill(::getpid(), SIGUSR2);
  CHECK(from_both.get() == SIGUSR2);
  CHECK(from_second.get() == SIGUSR2);
  std::raise(SIGRTMAX);
  CHECK(from_other.get() == SIGRTMAX);
}

TEST_CASE_METHOD(SignalFixture, "a signal is kept for the next wait, on any thread", "[signal]") {
  SignalSet signals{SIGUSR1, SIGUSR2};
  const auto withdrawn = runtime.spawn(signals.wait());
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(withdrawn));

  std::thread([] { std::raise(SIGUSR2); }).join();
  std::raise(SIGUSR1);
  CHECK(runtime.block_on(signals.wait()) == SIGUSR1);
  std::raise(SIGUSR1);  // One that keeps coming does not hide the other.
  CHECK(runtime.block_on(signals.wait()) == SIGUSR2);
  std::raise(SIGUSR1);
  CHECK(runtime.block_on(signals.wait()) == SIGUSR1);

  const auto nothing_left = runtime.spawn(signals.wait());
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(nothing_left));
}

TEST_CASE_METHOD(SignalFixture, "the last set restores the earlier handler", "[signal]") {
  const auto previous = std::signal(SIGUSR1, earlier_handler);
  const int before = earlier_calls;
  const std::size_t descriptors = support::count_descriptors();
  {
    SignalSet first{SIGUSR1, SIGUSR1};
    SignalSet second{SIGUSR1};
    SignalSet moved{SIGUSR1};
    first.close();
    first.close();
    moved = std::move(second);
    std::raise(SIGUSR1);
    CHECK(runtime.block_on(moved.wait()) == SIGUSR1);
    CHECK(earlier_calls == before);
  }
  std::raise(SIGUSR1);
  CHECK(earlier_calls == before + 1);
  CHECK(support::count_descriptors() == descriptors);
  std::signal(SIGUSR1, previous);
}

TEST_CASE_METHOD(SignalFixture, "misuse of a SignalSet is an error", "[signal]") {
  for (const int signal : {0, -1, 65, SIGKILL, SIGSTOP, SIGSEGV, SIGRTMIN - 1}) {
    CAPTURE(signal);
    CHECK_THROWS_AS(SignalSet({SIGUSR1, signal}), std::invalid_argument);
  }
  CHECK_THROWS_AS(SignalSet(std::span<const int>()), std::invalid_argument);

  std::optional signals = SignalSet{SIGUSR1};
  CHECK_THROWS_AS(sync_wait(signals->wait()), std::logic_error);
  const auto waiting = runtime.spawn(signals->wait());
  support::wait_for_operations(runtime, 1);
  check_system_failure([&] { runtime.block_on(signals->wait()); },
                       std::errc::device_or_resource_busy, "signals");
  signals.reset();
  check_system_failure([&] { waiting.get(); }, std::errc::operation_canceled, "signals");
}

TEST_CASE_METHOD(SignalFixture, "sets come and go while signals arrive", "[signal]") {
  const SignalSet lasting{SIGUSR1};
  const std::jthread sender([](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      std::raise(SIGUSR1);
      std::this_thread::yield();
    }
  });
  for (int round = 0; round < 200; ++round) {
    SignalSet passing{SIGUSR1};
    REQUIRE(runtime.block_on(passing.wait()) == SIGUSR1);
  }
}

}  // namespace
