// How the real workers go to sleep and are woken, on fake loops. There is no monitor here to rescue
// anything, so a job that blocks until another job has run turns a lost wake-up into a deadlock.
#include <memory>
#include <vector>

#include "fake_loop.hpp"
#include "scheduler/worker_team.hpp"

namespace model {
namespace {

/// A job that calls `action`, and then opens `done`.
template <std::invocable F>
class Step final : public Job {
 public:
  explicit Step(F action) : action_(action) {}

  void run() noexcept override {
    action_();
    done.open();
  }

  Latch done;

 private:
  F action_;
};

/// A team of workers, with the least that it needs of a runtime.
class FakeRuntime final : public Scheduler, TeamOwner {
 public:
  /// The workers exit once `last` is open.
  FakeRuntime(std::size_t workers, const Latch& last) : last_(last) {
    std::vector<std::unique_ptr<EventLoop>> loops(workers);
    for (auto& loop : loops) {
      loop = std::make_unique<FakeLoop>();
    }
    team.emplace(*this, static_cast<TeamOwner&>(*this), std::move(loops));
  }

  void post(Job& job) noexcept override { team->post(job); }
  void work(std::size_t index) { team->worker(index).run(); }

  /// Does what the monitor does before it parks. Returns true if the monitor would park.
  bool may_park() {
    parked_.store(true, seq_cst);
    return team->idle().all_asleep();
  }

  std::optional<WorkerTeam> team;
  Latch monitor_woken;

 private:
  bool is_finished() noexcept override { return last_.is_open(); }

  void worker_woke() noexcept override {
    if (parked_.load(seq_cst)) {
      monitor_woken.open();
    }
  }

  const Latch& last_;
  Atomic<bool> parked_{false};
};

void fork(Job& job) { CHECK(thread_state().forks->fork(job)); }

/// A small search, because an execution here costs twenty times as much as in other models.
constexpr Search on_workers(int preemptions, unsigned stale_reads = 1) {
  return {.preemptions = preemptions, .stale_reads = stale_reads, .random_runs = 3000};
}

MODEL(worker_is_woken_and_freed_under_the_poster, on_workers(2)) {
  int message = 0;
  Step step([&] { CHECK(message == 1); });
  FakeRuntime runtime(1, step.done);
  WorkerTeam& team = *runtime.team;
  in_parallel(
      [&] {
        runtime.work(0);
        runtime.team.reset();
      },
      [&] {
        message = 1;
        team.post(step);
      });
}

MODEL(worker_is_woken_for_a_busy_ones_job, on_workers(1)) {
  const bool forked = either();
  Step second([] {});
  Step first([&] {
    forked ? fork(second) : Worker::current()->post(second);
    second.done.wait();
  });
  FakeRuntime runtime(2, first.done);
  runtime.post(first);
  in_parallel([&] { runtime.work(0); }, [&] { runtime.work(1); });
}

MODEL(worker_is_woken_for_each_fork, on_workers(1)) {
  Step second([] {});
  Step third([] {});
  Step first([&] {
    fork(second);
    fork(third);
    second.done.wait();
    third.done.wait();
  });
  FakeRuntime runtime(2, first.done);
  runtime.post(first);
  in_parallel([&] { runtime.work(0); }, [&] { runtime.work(1); });
}

MODEL(worker_is_woken_for_each_outside_job, on_workers(1, 0)) {
  Step second([] {});
  Step first([&] { second.done.wait(); });
  FakeRuntime runtime(2, first.done);
  in_parallel([&] { runtime.work(0); }, [&] { runtime.work(1); },
              [&] {
                runtime.post(first);
                runtime.post(second);
              });
}

MODEL(worker_is_never_busy_behind_the_monitors_back, on_workers(2, 0)) {
  Latch decided;
  Step long_job([&] { decided.wait(); });
  FakeRuntime runtime(1, long_job.done);
  in_parallel(
      [&] { runtime.work(0); },
      [&] {
        runtime.team->recheck_finished();  // So that the worker may also wake without the job.
        runtime.post(long_job);
      },
      [&] {
        if (runtime.may_park()) {
          runtime.monitor_woken.wait();
        }
        decided.open();
      });
}

MODEL(workers_exit_when_told, on_workers(1)) {
  const Latch never_open;
  FakeRuntime runtime(2, never_open);
  int reason = 0;
  const auto work = [&](std::size_t index) {
    runtime.work(index);
    CHECK(reason == 1);
  };
  in_parallel([&] { work(0); }, [&] { work(1); },
              [&] {
                reason = 1;
                runtime.team->finish();
              });
}

}  // namespace
}  // namespace model
