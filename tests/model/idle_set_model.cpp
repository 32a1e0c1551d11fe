// The three steps of IdleSet's protocol with nothing around them, which allows a deep
// search. worker_model.cpp has the workers that follow them.
#include <cofuture/task/detail/fork_queue.hpp>

#include "actor.hpp"
#include "idle_set.hpp"
#include "run_queue.hpp"

namespace model {
namespace {

class Team {
 public:
  explicit Team(std::size_t workers) : idle(workers) {}

  /// Step 1.
  void push() {
    if (forked_) {
      CHECK(forks_.push(job_));
    } else {
      queue_.push(job_);
    }
    if (idle.wants_wake()) {
      wake_one();
    }
  }

  /// Step 2.
  void try_to_sleep(std::size_t worker) {
    idle.announce_sleep(worker);
    if (has_work()) {
      idle.rouse(worker);
      noticed.set(true);
    }
  }

  /// Step 3.
  void turn_to_other_work(std::size_t worker) {
    idle.end_search(worker);
    if (idle.wants_wake() && has_work()) {
      wake_one();
    }
  }

  IdleSet idle;
  Ghost<bool> noticed;  // Some worker is going to look for the job.

 private:
  bool has_work() { return forked_ ? forks_.size() > 0 : !queue_.is_surely_empty(); }

  void wake_one() {
    if (idle.rouse_any()) {
      noticed.set(true);
    }
  }

  bool forked_ = either();
  CountedJob job_;
  StealingDeque<2> forks_;
  RunQueue queue_;
};

MODEL(idle_push_against_sleep, exhaustive) {
  Team team(2);
  in_parallel([&] { team.push(); },
              [&] {
                team.idle.start_search(1);
                team.try_to_sleep(1);
              });
  CHECK(team.noticed.get());
}

MODEL(idle_push_against_the_last_searcher, preemptions(6)) {
  Team team(3);
  team.idle.start_search(1);
  team.idle.start_search(2);
  team.try_to_sleep(2);
  in_parallel([&] { team.push(); }, [&] { team.turn_to_other_work(1); });
  CHECK(team.noticed.get());
}

MODEL(idle_push_against_sleeper_and_searcher, preemptions(3)) {
  Team team(3);
  team.idle.start_search(1);
  team.idle.start_search(2);
  in_parallel([&] { team.push(); }, [&] { team.turn_to_other_work(1); },
              [&] { team.try_to_sleep(2); });
  CHECK(team.noticed.get());
}

MODEL(idle_waking_against_the_monitors_doze, exhaustive) {
  IdleSet idle(1);
  Atomic<bool> dormant{false};
  bool dozes = false;
  bool is_woken = false;
  idle.start_search(0);
  idle.announce_sleep(0);
  in_parallel([&] { idle.rouse(0); },
              [&] {
                idle.rouse(0);
                idle.end_search(0);
                is_woken = dormant.load(seq_cst);
              },
              [&] {
                dormant.store(true, seq_cst);
                dozes = idle.all_asleep();
              });
  CHECK(is_woken || !dozes);
}

MODEL(idle_counts_never_drift, exhaustive) {
  IdleSet idle(1);
  idle.start_search(0);
  in_parallel([&] { idle.rouse(0); }, [&] { idle.rouse(0); },
              [&] {
                idle.announce_sleep(0);
                idle.rouse(0);
                idle.end_search(0);
              });
  CHECK(idle.demand().load(relaxed) == 0 && idle.is_busy(0));
}

}  // namespace
}  // namespace model
