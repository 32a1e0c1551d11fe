// Rules 1 to 3 of IdleSet with nothing around them, which allows a deep search. worker_model.cpp
// checks the real workers that follow these rules.
#include <cofuture/task/detail/sched/fork_queue.hpp>

#include "actor.hpp"
#include "scheduler/idle_set.hpp"
#include "scheduler/run_queue.hpp"

namespace model {
namespace {

class Team {
 public:
  explicit Team(std::size_t workers) : idle(workers) {}

  /// Rule 1.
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

  /// Rule 2.
  void try_to_sleep(std::size_t worker) {
    if (idle.announce_sleep(worker) && has_work()) {
      idle.try_end_sleep(worker);
      noticed.set(true);
    }
  }

  /// Rule 3.
  void find_other_work(std::size_t worker) {
    idle.end_search(worker);
    if (idle.wants_wake() && has_work()) {
      wake_one();
    }
  }

  IdleSet idle;
  Ghost<bool> noticed;  // Some worker is going to look for the job.

 private:
  /// The queues are those of worker 0.
  bool has_work() {
    return idle.any_active([&](std::size_t worker) {
      return worker == 0 && (forked_ ? forks_.size() > 0 : !queue_.is_surely_empty());
    });
  }

  void wake_one() {
    if (idle.pick_worker_to_wake()) {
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

MODEL(idle_push_of_a_worker_that_becomes_active, preemptions(6)) {
  Team team(2);
  team.idle.start_search(0);
  team.idle.announce_sleep(0);
  team.idle.start_search(1);
  in_parallel(
      [&] {
        team.idle.try_end_sleep(0);
        team.idle.end_search(0);
        team.push();
      },
      [&] { team.try_to_sleep(1); });
  CHECK(team.noticed.get());
}

MODEL(idle_push_against_the_last_searcher, preemptions(6)) {
  Team team(3);
  team.idle.start_search(1);
  team.idle.start_search(2);
  team.try_to_sleep(2);
  in_parallel([&] { team.push(); }, [&] { team.find_other_work(1); });
  CHECK(team.noticed.get());
}

MODEL(idle_push_against_sleeper_and_searcher, preemptions(3)) {
  Team team(3);
  team.idle.start_search(1);
  team.idle.start_search(2);
  in_parallel([&] { team.push(); }, [&] { team.find_other_work(1); },
              [&] { team.try_to_sleep(2); });
  CHECK(team.noticed.get());
}

MODEL(idle_waking_against_the_monitors_parking, exhaustive) {
  IdleSet idle(1);
  Atomic<bool> parked{false};
  bool parks = false;
  bool is_woken = false;
  idle.start_search(0);
  idle.announce_sleep(0);
  in_parallel([&] { idle.try_end_sleep(0); },
              [&] {
                idle.try_end_sleep(0);
                idle.end_search(0);
                is_woken = parked.load(seq_cst);
              },
              [&] {
                parked.store(true, seq_cst);
                parks = idle.all_asleep();
              });
  CHECK(is_woken || !parks);
}

MODEL(idle_counts_never_drift, exhaustive) {
  IdleSet idle(1);
  idle.start_search(0);
  in_parallel([&] { idle.try_end_sleep(0); }, [&] { idle.try_end_sleep(0); },
              [&] {
                idle.announce_sleep(0);
                idle.try_end_sleep(0);
                idle.end_search(0);
              });
  CHECK(idle.balance().load(relaxed) == 0 && idle.is_busy(0));
}

}  // namespace
}  // namespace model
