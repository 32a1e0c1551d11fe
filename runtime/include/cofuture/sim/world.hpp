#pragma once

#include <chrono>
#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/executor.hpp>
#include <cofuture/task/task.hpp>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>

namespace cofuture {
namespace detail {
namespace simulated {

// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): the class is final.
class WorldCore;

}  // namespace simulated
}  // namespace detail

/// Deterministic simulation.
namespace sim {

/// What a World is like.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// void on_a_slow_network() { cofuture::sim::World world({.seed = 7, .max_latency = 300ms}); }
/// ```
struct WorldOptions {
  /// Decides all that is left to chance. For explore(), it is the first seed.
  std::uint64_t seed = 0;

  /// The time that a packet takes is drawn from this range. It must be positive.
  std::chrono::nanoseconds min_latency = std::chrono::microseconds(50);
  /// See `min_latency`.
  std::chrono::nanoseconds max_latency = std::chrono::milliseconds(2);

  /// The share of the datagrams between two hosts that are lost, from 0 to 1.
  double datagram_loss = 0.05;

  /// About how many awaits and timers one run() may take. A world that needs more fails.
  std::uint64_t max_steps = 10'000'000;

  /// Lets tasks use real files. What they find there is then part of what a run depends on.
  bool allow_real_files = false;

  /// Keeps the events in words, for trace() and a Failure. So does COFUTURE_TRACE=1.
  bool trace = false;
};

/// Says that a world went wrong. The exception that caused it, if any, is nested in this one.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// void report(const cofuture::sim::Failure& failure) {
///   std::cerr << "seed " << failure.seed() << ": " << failure.what() << '\n';
/// }
/// ```
class Failure : public std::runtime_error {
 public:
  /// `message` is the whole of what().
  Failure(std::uint64_t seed, const std::string& message) : runtime_error(message), seed_(seed) {}

  /// Returns the seed that repeats the failure.
  std::uint64_t seed() const noexcept { return seed_; }

 private:
  std::uint64_t seed_;
};

/// Hosts and a network between them, on the calling thread and in virtual time. Equal seeds give
/// equal runs.
///
/// While a World exists, it owns the thread that made it: sockets and clocks there are simulated,
/// and a blocking wait is a std::logic_error. So are a second World, and a call from another
/// thread. A name that is no host's is a std::invalid_argument.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// cofuture::Task<> run_database();
/// cofuture::Task<int> ask_database();
///
/// int ask_through_a_partition() {
///   cofuture::sim::World world({.seed = 1});
///   world.host("db", run_database);
///   auto answer = world.client("app", ask_database);
///   world.at(50ms, [&] { world.partition("app", "db"); });
///   world.at(2s, [&] { world.heal("app", "db"); });
///   world.run();
///   return answer.get();
/// }
/// ```
class World {
 public:
  /// Throws std::invalid_argument for options that are out of range.
  explicit World(const WorldOptions& options = {});
  World(const World&) = delete;
  World& operator=(const World&) = delete;

  /// Interrupts every task, and lets it end. So declare what the tasks use before the world.
  ~World();

  /// Adds a host that runs `main()`, and runs it again after each restart(). If that task fails, so
  /// does run().
  void host(const std::string& name, std::function<Task<>()> main);

  /// Spawns a task that run() waits for, as Executor::spawn() does. It runs on the host `name`,
  /// which is added if it is new. If that is down, the task is cancelled.
  template <class F, class... Args>
    requires std::is_object_v<std::decay_t<F>>
  auto client(const std::string& name, F&& task, Args&&... args) {
    auto future = executor(name).spawn(
        detail::make_task(std::forward<F>(task), std::forward<Args>(args)...), detail::SpawnSite());
    wait_for(name, detail::FutureAccess::core(future));
    return future;
  }

  /// Returns the executor of a host, for then() and for code that takes one. The host is added if
  /// it is new. After a crash, this executor cancels what it is given.
  Executor& executor(const std::string& name);

  /// Has run() call `action` when `time` has passed since the world began. run() does not wait for
  /// that.
  void at(constraints::Duration auto time, std::function<void()> action) {
    schedule(detail::saturate(time), std::move(action));
  }

  /// Runs until every client has ended. A client's failure stays in its future.
  ///
  /// Throws Failure if a host or an action fails, if every task waits and no timer is left, or if
  /// work arrives from another thread. Every task has then been interrupted and has ended.
  void run();

  /// Cuts the network between two hosts. TCP sends again after heal(), and datagrams are lost.
  void partition(const std::string& one, const std::string& other);

  /// Ends a partition().
  void heal(const std::string& one, const std::string& other);

  /// Interrupts a host's tasks, resets its connections and frees its ports. The tasks can use the
  /// network no more. A host that is down stays so.
  void crash(const std::string& name);

  /// Crashes a host unless it is down, and starts it again once its tasks have ended.
  void restart(const std::string& name);

  /// Returns the seed of this world.
  std::uint64_t seed() const noexcept;

  /// Returns a hash of the events so far, which is equal for equal runs.
  std::uint64_t trace_hash() const noexcept;

  /// Returns the events so far, one to a line, or nothing unless WorldOptions::trace is set.
  std::string trace() const;

 private:
  friend detail::simulated::WorldCore;

  void wait_for(const std::string& name, detail::FutureCore& client);
  void schedule(detail::Nanoseconds time, std::function<void()> action);
  detail::simulated::WorldCore& core() const;

  std::unique_ptr<detail::simulated::WorldCore> core_;
};

/// Returns 64 random bits from the seed of this thread's World. Without one, it is a
/// std::logic_error.
///
/// ```cpp
/// #include <cofuture/sim.hpp>
///
/// std::chrono::milliseconds some_moment() {
///   return std::chrono::milliseconds(cofuture::sim::random() % 1000);
/// }
/// ```
std::uint64_t random();

}  // namespace sim
}  // namespace cofuture
