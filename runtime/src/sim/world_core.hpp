// The scheduler of a sim::World, and its hosts.
//
// One step runs one ready job, which the seed picks. When no job is ready, a step moves the clock
// to the next timer. Packets and the actions of at() are timers too. The loop is polled before each
// step, so the clock never moves past an operation that could go on.
#pragma once

#include <cofuture/io/detail/sim/system.hpp>
#include <cofuture/sim/world.hpp>
#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "task_registry.hpp"

namespace cofuture::detail::simulated {

/// One life of a host, from its start to its crash: the executor of its tasks.
class Life final : public Executor {
 public:
  Life(WorldCore& world, HostNumber number) noexcept : host(number), world_(world) {
    for_callables.home = this;
  }

  void post(Job& job) noexcept override;
  bool should_yield() noexcept override;

  const HostNumber host;
  bool has_crashed = false;
  TaskRegistry tasks;
  Context for_callables;  // A callable takes its home from the context in which it is run.

 private:
  void accept(FutureCore& callable) override;
  void accept(FutureCore& coroutine, SpawnRecord& record) override;

  WorldCore& world_;
  unsigned awaits_ = 0;
};

/// Returns " in " and the innermost co_await of the user's in the chain of `frame`, or nothing.
std::string first_place_of(const Frame* frame);

/// A point at which interrupt_everywhere() can interrupt.
enum class Moment : std::uint8_t { resuming, passed_await, suspended };

class WorldCore final : public System, public BlockingPolicy {
 public:
  struct Ready {
    Job* job;
    Life* life;
    FutureCore* callable;  // The same as `job`, or null.
  };

  /// Takes over the calling thread.
  explicit WorldCore(const sim::WorldOptions& chosen);

  /// Ends every task, and gives the thread back. If a task does not end, the core is kept for good.
  static void destroy(std::unique_ptr<WorldCore>& core) noexcept;

  static WorldCore& of(sim::World& world) { return world.core(); }

  /// Throws std::logic_error on any thread but the world's own.
  void check_thread() const;

  // What World's functions of the same names do.
  void host(const std::string& name, std::function<Task<>()> main);
  Executor& executor_of(const std::string& name);
  void wait_for(const std::string& name, FutureCore& client);
  void schedule(Nanoseconds time, std::function<void()> action);
  void run();
  void partition(const std::string& one, const std::string& other, bool is_cut);
  void crash(const std::string& name);
  void restart(const std::string& name);

  /// Crashes every host, and runs until their tasks have ended. Returns false if some never do.
  bool stop() noexcept;

  /// Throws if a client has not run, or has a failure that nobody has looked at.
  void check_clients();

  /// Returns the sim::Failure that reports `cause`. Its message begins with `when`.
  std::exception_ptr as_failure(const std::exception_ptr& cause,
                                const std::string& when = {}) const noexcept;

  void queue(const Ready& ready) noexcept;
  void tell(Moment moment) noexcept;

  /// Counts the awaits of a budget as steps, so that a task that never waits meets the limit too.
  void count_budget() noexcept { steps_ += 128; }
  void fail(std::exception_ptr error) noexcept override;

  bool stops_after_run = false;

  /// Is told of each Moment of the tasks of the first host, if `watches_every_await` is set.
  std::function<void(Moment)> on_moment;

 private:
  struct Host {
    std::string name;
    std::function<Task<>()> main;  // Is empty on a host that has only clients.
    Life* life = nullptr;
    const Life* life_of_main = nullptr;  // Where `main` was last spawned.
    bool was_stopped = false;            // By stop(), so it starts again when it is next needed.
  };

  struct DropHandle {
    void operator()(FutureCore* core) const noexcept { core->drop_handle(); }
  };

  std::optional<Caller> caller() const noexcept override;
  void passed_await() noexcept override { tell(Moment::passed_await); }
  void will_block(FutureCore* awaited, Deadline deadline) override;
  void did_block() noexcept override {}

  // The hosts: hosts.cpp.
  HostNumber number_of(const std::string& name) const;
  HostNumber find_or_add(const std::string& name);
  void start_life(HostNumber number);
  void end_life(HostNumber number);
  void spawn_main_if_due(Host& host);
  Task<> run_main(Host& host, Life& life);
  void start_stopped_hosts();
  bool has_tasks() const noexcept;
  std::string dump() const;

  // The steps: world_core.cpp.
  void run_clients();
  bool step() noexcept;
  void run_job() noexcept;
  bool take_foreign_jobs(Nanoseconds patience) noexcept;

  const std::uint64_t max_steps_;
  const std::thread::id thread_ = std::this_thread::get_id();
  BlockingPolicy* outer_policy_;
  std::uint64_t outer_select_state_;

  std::deque<Host> hosts_;
  std::deque<Life> lives_;  // A life outlasts its crash, since its tasks point to it.
  std::vector<std::unique_ptr<FutureCore, DropHandle>> clients_;
  std::vector<Ready> ready_;
  std::deque<std::function<void()>> due_actions_;
  std::uint64_t steps_ = 0;
  Life* running_ = nullptr;
  bool is_in_run_ = false;
  bool is_stopping_ = false;
  bool has_given_up_ = false;  // On tasks that stop() could not end.
  std::exception_ptr failure_;
  WorldCore* kept_before_ = nullptr;  // Lists the cores that are kept for good, for leak checkers.

  // Jobs from other threads make the world fail, but must run all the same.
  std::mutex foreign_mutex_;
  std::condition_variable foreign_arrived_;
  std::vector<Ready> foreign_;
  Atomic<bool> has_foreign_{false};  // Is written under the mutex.
};

}  // namespace cofuture::detail::simulated
