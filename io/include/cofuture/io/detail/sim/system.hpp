// What a simulated world has in place of the operating system: a clock, a network of hosts, and an
// event loop. The runtime's part of a world derives from System and adds the tasks.
#pragma once

#include <cofuture/io/detail/loop/event_loop.hpp>
#include <cofuture/io/detail/sim/chance.hpp>
#include <cofuture/task/detail/sched/simulation.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <cstddef>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

namespace cofuture::detail::simulated {

class Network;

/// Hosts are numbered from zero, in the order in which they were added.
using HostNumber = std::uint32_t;

struct SystemOptions {
  std::uint64_t seed;
  Nanoseconds min_latency;
  Nanoseconds max_latency;
  double datagram_loss;
  bool allow_real_files;
  bool trace;
};

/// The host whose code is running.
struct Caller {
  HostNumber host;
  bool has_crashed;  // The code only cleans up, and the network is closed to it.
};

class System : public Simulation {
 public:
  /// Returns the world of the calling thread, or null.
  static System* current() noexcept { return static_cast<System*>(thread_state().simulation); }

  /// Returns the host whose job is running, or nothing.
  virtual std::optional<Caller> caller() const noexcept = 0;

  /// Makes World::run() throw `error`, unless there is an earlier one.
  virtual void fail(std::exception_ptr error) noexcept = 0;

  void fill_at_random(std::span<std::byte> bytes) noexcept final;
  std::int64_t wall_time() const noexcept final;

  /// Calls `event` once `delay` has passed, unless the world ends first. It must not throw.
  void after(Nanoseconds delay, std::function<void()> event);

  Nanoseconds elapsed() const noexcept { return timers.now() - start; }

  template <std::invocable Describe>
  void note(std::uint64_t fact, Describe describe) {
    trace.add(elapsed(), fact, describe);
  }

  HostNumber add_host(std::string name);
  std::optional<HostNumber> find_host(const std::string& name) const;
  void set_partition(HostNumber one, HostNumber other, bool is_cut);

  /// Resets the host's connections, and frees its ports.
  void reset_sockets(HostNumber host);

  /// Runs a pass of the loop if any operation may have something to do.
  void poll() noexcept;

  Network& network() noexcept { return *network_; }
  EventLoop& loop() noexcept;

  /// What now() gives as a world begins. It is not zero, which as a deadline means "do not wait".
  static constexpr Deadline start{std::chrono::hours(1000)};

  const SystemOptions options;
  Chance chance;
  Trace trace;
  TimerQueue timers;

 protected:
  explicit System(const SystemOptions& chosen);
  ~System();

 private:
  class Loop;

  std::map<std::size_t, std::uint64_t> draws_by_size_;
  std::unique_ptr<Network> network_;
  std::unique_ptr<Loop> loop_;
};

}  // namespace cofuture::detail::simulated
