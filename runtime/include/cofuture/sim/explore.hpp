#pragma once

#include <cofuture/sim/world.hpp>
#include <concepts>
#include <cstddef>
#include <functional>

namespace cofuture {
namespace detail {
namespace simulated {

std::size_t interrupt_everywhere(const std::function<Task<>(sim::World&)>& task,
                                 const std::function<void()>& check,
                                 const sim::WorldOptions& options);

template <class F>
  requires std::invocable<F&> || std::invocable<F&, sim::World&>
Task<> make_and_await(F& make_task, [[maybe_unused]] sim::World& world) {
  if constexpr (std::invocable<F&>) {
    auto task = make_task();
    co_await task;
  } else {
    auto task = make_task(world);
    co_await task;
  }
}

}  // namespace simulated
}  // namespace detail

namespace sim {

/// Calls `scenario` with a new World for each of `seeds` seeds, or only for that in COFUTURE_SEED.
/// Throws Failure for the first seed at which `scenario` throws, or leaves a client's failure
/// unread.
///
/// The scenario's variables die before its world. So here World::run() stops every host before it
/// returns, and the hosts start afresh if the scenario goes on.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// cofuture::Task<> run_database();
/// cofuture::Task<> check_database();
///
/// void test_database() {
///   cofuture::sim::explore(1000, [](cofuture::sim::World& world) {
///     world.host("db", run_database);
///     world.client("app", check_database);
///     world.run();
///   });
/// }
/// ```
void explore(std::size_t seeds, const std::function<void(World&)>& scenario,
             const WorldOptions& options = {});

/// Runs the task that `make_task()` returns to its end, and then once more for each of its waits,
/// with an interrupt there. A wait that is over at once, such as for a free mutex, counts too.
/// After each run this calls `check()`. Returns the number of runs.
///
/// Each run has a new World, in which the task is the client "client". To add hosts, let
/// `make_task` take the `World&`. Throws Failure if `check` throws, or if the task hangs or fails
/// with anything but the interrupt.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// cofuture::Task<> transfer(int& from, int& to);
///
/// void test_transfer() {
///   int from = 100;
///   int to = 0;
///   cofuture::sim::interrupt_everywhere([&] { return transfer(from, to); }, [&] {
///     if (from + to != 100) throw std::runtime_error("money was lost");
///   });
/// }
/// ```
template <class F, std::invocable Check>
  requires std::invocable<F&> || std::invocable<F&, World&>
std::size_t interrupt_everywhere(F make_task, Check check, const WorldOptions& options = {}) {
  static_assert(std::is_void_v<std::invoke_result_t<Check&>>,
                "check() reports a fault by throwing; a result would be ignored");
  return detail::simulated::interrupt_everywhere(
      [&](World& world) { return detail::simulated::make_and_await(make_task, world); },
      std::ref(check), options);
}

}  // namespace sim
}  // namespace cofuture
