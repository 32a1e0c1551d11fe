// Blocking waits: timeouts, the arithmetic of time, and "done means done".

#include <limits>
#include <thread>

#include "support/gate.hpp"
#include "task/common.hpp"

using namespace cofuture;
using namespace common;
using namespace std::chrono_literals;
using std::chrono::duration;
using std::chrono::steady_clock;
using std::chrono::system_clock;

namespace {

/// A value whose move keeps its future in `completing`.
struct SlowMove {
  SlowMove(support::Gate& held_at, bool then_throws) : gate(&held_at), throws(then_throws) {}
  SlowMove(SlowMove&& other) noexcept(false) : gate(other.gate), throws(other.throws) {
    gate->pass();
    if (throws) {
      throw std::runtime_error("the move threw");
    }
  }

  support::Gate* gate;
  bool throws;
};

using TimedWait = std::function<bool(const FutureTask<int>&)>;

template <class Span>
TimedWait wait_for(Span span) {
  return [span](const FutureTask<int>& future) { return future.wait_for(span); };
}

template <class Time>
TimedWait wait_until(Time time) {
  return [time](const FutureTask<int>& future) { return future.wait_until(time); };
}

constexpr double infinity = std::numeric_limits<double>::infinity();

}  // namespace

TEST_CASE("a timeout never comes early, and ends only the wait") {
  const FutureTask task([] { return 1; });
  const std::vector<std::function<void()>> waits{
      [&] { task.get_for(5ms); },
      [&] { task.get_for(duration<double>(0.005)); },
      [&] { task.get_until(steady_clock::now() + 5ms); },
      [&] { FutureTask(task).get_for(5ms); },
  };
  for (const auto& wait : waits) {
    const auto start = steady_clock::now();
    CHECK(ending_of(wait) == "timeout");
    CHECK(steady_clock::now() - start >= 5ms);
  }
  CHECK_FALSE(task.wait_until(system_clock::now() + 1ms));
  task.run();
  CHECK(task.get() == 1);
}

TEST_CASE("a time that has passed polls, however long ago") {
  const std::vector<TimedWait> polls{
      wait_for(0s),
      wait_for(-1ns),
      wait_for(std::chrono::hours::min()),
      wait_for(duration<double>(-infinity)),
      wait_for(duration<double>(std::numeric_limits<double>::quiet_NaN())),
      wait_until(steady_clock::time_point::min()),
      wait_until(system_clock::time_point::min()),
      wait_until(std::chrono::sys_days::min()),
  };
  for (const TimedWait& poll : polls) {
    const FutureTask task([] { return 1; });
    CHECK_FALSE(poll(task));
    task.run();
    CHECK(poll(task));
  }
}

TEST_CASE("a time too far off to count saturates, and does not wrap into the past") {
  const std::vector<TimedWait> waits{
      wait_for(std::chrono::nanoseconds::max()),
      wait_for(std::chrono::nanoseconds::max() - 1s),
      wait_for(std::chrono::hours::max()),
      wait_for(duration<std::uint64_t>::max()),
      wait_for(duration<float>::max()),
      wait_for(duration<double>(infinity)),
      wait_until(steady_clock::time_point::max()),
      wait_until(system_clock::time_point::max()),
      wait_until(std::chrono::time_point<steady_clock, std::chrono::hours>::max()),
      wait_until(std::chrono::sys_days::max()),
  };
  for (const TimedWait& wait : waits) {
    const FutureTask task([] {
      this_task::sleep_for(2ms);  // Time for a wait that wrapped to give up.
      return 1;
    });
    const std::jthread runner([&] { task.run(); });
    CHECK(wait(task));
  }
}

TEST_CASE("a span finer than a nanosecond is rounded up") {
  CHECK(detail::saturate(duration<long, std::pico>(1)) == 1ns);
  CHECK(detail::saturate(duration<long, std::pico>(2000)) == 2ns);
  CHECK(detail::saturate(duration<long, std::ratio<1, 3>>(1)) == 333'333'334ns);
}

TEST_CASE("a finished future is delivered in spite of an interrupt or a stopped token") {
  const Promise<int> promise;
  const auto future = promise.future();
  promise.set_value(1);
  std::stop_source stop;
  stop.request_stop();
  CHECK(future.get(stop.get_token()) == 1);
  CHECK(future.wait_for(-1s, stop.get_token()));
  CHECK(sync_wait(value_of(future), stop.get_token()) == 1);
}

TEST_CASE("once is_done() was true no wait times out, though the value is not yet stored") {
  const bool throws = GENERATE(false, true);
  support::Gate gate;
  const Promise<SlowMove> promise;
  const auto future = promise.future();
  const std::jthread setter([&] { promise.set_value(SlowMove(gate, throws)); });
  gate.wait_for_arrivals();
  CHECK(future.state() == State::completing);
  CHECK(future.is_done());
  CHECK_FALSE(future.cancel());

  std::stop_source stop;
  stop.request_stop();
  const auto awaited = [&]() -> Task<> { co_await future; };
  Strings endings(3);
  race({
      [&] { endings[0] = outcome_of(future); },
      [&] { endings[1] = ending_of([&] { future.get(stop.get_token()); }); },
      [&] { endings[2] = ending_of([&] { sync_wait(awaited(), stop.get_token()); }); },
      [&] {
        this_task::sleep_for(10ms);  // Time for a wait that misreads the state to give up.
        gate.open();
      },
  });
  CHECK(endings == Strings(3, throws ? "the move threw" : "returned"));
}

TEST_CASE("a plain thread's stop token ends its wait and leaves the task alone") {
  const FutureTask task([] { return 1; });
  const std::vector<std::function<void(const std::stop_token&)>> waits{
      [&](const auto& token) { task.get(token); },
      [&](const auto& token) { task.get_for(1h, token); },
      [&](const auto& token) { task.get_until(steady_clock::now() + 1h, token); },
      [&](const auto& token) { task.wait(token); },
      [&](const auto& token) { task.wait_for(1h, token); },
      [&](const auto& token) { sync_wait(task, token); },
      [&](const auto& token) { sync_wait(value_of(task), token); },
      [&](const auto& token) { this_task::sleep_for(1h, token); },
  };
  for (const auto& wait : waits) {
    std::stop_source stop;
    const std::jthread stopper([&] {
      this_task::sleep_for(1ms);
      stop.request_stop();
    });
    CHECK(ending_of([&] { wait(stop.get_token()); }) == "interrupted");
    CHECK(ending_of([&] { wait(stop.get_token()); }) == "interrupted");
  }
  CHECK(task.state() == State::pending);
}

TEST_CASE("this_task::sleep_for never returns early") {
  const auto start = steady_clock::now();
  this_task::sleep_for(-1h);
  this_task::sleep_for(3ms);
  CHECK(steady_clock::now() - start >= 3ms);
}
