// Sleep and wake-up of the real workers, on fake loops. A job that blocks until another has run
// turns a lost wake-up into a deadlock, since there is no monitor here to rescue anything.
#include <memory>
#include <vector>

#include "fake_loop.hpp"
#include "worker_team.hpp"

namespace model {
namespace {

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

class Crew final : public Scheduler, TeamOwner {
 public:
  /// The workers exit once `last` is open.
  Crew(std::size_t workers, const Latch& last) : last_(last) {
    std::vector<std::unique_ptr<EventLoop>> loops(workers);
    for (auto& loop : loops) {
      loop = std::make_unique<FakeLoop>();
    }
    team.emplace(*this, static_cast<TeamOwner&>(*this), std::move(loops));
  }

  void post(Job& job) noexcept override { team->post(job); }
  void work(std::size_t index) { team->worker(index).run(); }

  /// As the monitor does before it parks.
  bool may_doze() {
    dormant_.store(true, seq_cst);
    return team->idle().all_asleep();
  }

  std::optional<WorkerTeam> team;
  Latch monitor_woken;

 private:
  bool is_finished() noexcept override { return last_.is_open(); }

  void worker_woke() noexcept override {
    if (dormant_.load(seq_cst)) {
      monitor_woken.open();
    }
  }

  const Latch& last_;
  Atomic<bool> dormant_{false};
};

void fork(Job& job) { CHECK(thread_state().forks->fork(job)); }

/// An execution here costs twenty times what others do.
constexpr Search on_workers(int preemptions, unsigned stale_reads = 1) {
  return {.preemptions = preemptions, .stale_reads = stale_reads, .random_runs = 3000};
}

MODEL(worker_is_woken_and_freed_under_the_poster, on_workers(2)) {
  int message = 0;
  Step step([&] { CHECK(message == 1); });
  Crew crew(1, step.done);
  WorkerTeam& team = *crew.team;
  in_parallel(
      [&] {
        crew.work(0);
        crew.team.reset();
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
  Crew crew(2, first.done);
  crew.post(first);
  in_parallel([&] { crew.work(0); }, [&] { crew.work(1); });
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
  Crew crew(2, first.done);
  crew.post(first);
  in_parallel([&] { crew.work(0); }, [&] { crew.work(1); });
}

MODEL(worker_is_woken_for_each_outside_job, on_workers(1, 0)) {
  Step second([] {});
  Step first([&] { second.done.wait(); });
  Crew crew(2, first.done);
  in_parallel([&] { crew.work(0); }, [&] { crew.work(1); },
              [&] {
                crew.post(first);
                crew.post(second);
              });
}

MODEL(worker_is_never_busy_behind_the_monitors_back, on_workers(2, 0)) {
  Latch decided;
  Step hog([&] { decided.wait(); });
  Crew crew(1, hog.done);
  in_parallel([&] { crew.work(0); },
              [&] {
                crew.team->poke();  // So that it may also wake by itself.
                crew.post(hog);
              },
              [&] {
                if (crew.may_doze()) {
                  crew.monitor_woken.wait();
                }
                decided.open();
              });
}

MODEL(workers_exit_when_told, on_workers(1)) {
  const Latch never_open;
  Crew crew(2, never_open);
  int reason = 0;
  const auto work = [&](std::size_t index) {
    crew.work(index);
    CHECK(reason == 1);
  };
  in_parallel([&] { work(0); }, [&] { work(1); },
              [&] {
                reason = 1;
                crew.team->finish();
              });
}

}  // namespace
}  // namespace model
