// The queues of the workers and of the pool. Each job comes out exactly once, and the thread that
// takes it sees what the pushing thread wrote.
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <memory>

#include "actor.hpp"
#include "pool/queue.hpp"
#include "scheduler/run_queue.hpp"

namespace model {
namespace {

/// Jobs that the pushing thread allocates. So it is a data race if the queue does not synchronise
/// that thread with the thread that runs the job.
using Jobs = std::array<std::unique_ptr<CountedJob>, 3>;

CountedJob& make(std::unique_ptr<CountedJob>& slot) {
  return *(slot = std::make_unique<CountedJob>());
}

bool run_if_any(Job* job) {
  if (job != nullptr) {
    job->run();
  }
  return job != nullptr;
}

void check_each_ran_once(const Jobs& jobs) {
  for (const auto& job : jobs) {
    CHECK(job == nullptr || job->runs == 1);
  }
}

using Deque = StealingDeque<2>;

void push_or_run(Deque& deque, Job& job) {
  if (!deque.push(job)) {
    job.run();
  }
}

void pop_all(Deque& deque) {
  while (run_if_any(deque.pop())) {
  }
}

MODEL(deque_last_job_against_thief, exhaustive) {
  Deque deque;
  Jobs jobs;
  const bool by_name = either();
  in_parallel(
      [&] {
        CHECK(deque.push(make(jobs[0])));
        run_if_any(!by_name ? deque.pop() : deque.take_back(*jobs[0]) ? jobs[0].get() : nullptr);
      },
      [&] { run_if_any(deque.steal()); });
  check_each_ran_once(jobs);
}

MODEL(deque_pop_against_two_thefts, exhaustive) {
  Deque deque;
  Jobs jobs;
  CHECK(deque.push(make(jobs[0])) && deque.push(make(jobs[1])));
  in_parallel([&] { run_if_any(deque.pop()); },
              [&] {
                run_if_any(deque.steal());
                run_if_any(deque.steal());
              });
  pop_all(deque);
  check_each_ran_once(jobs);
}

MODEL(deque_wraps_round_under_two_thieves, preemptions(3)) {
  Deque deque;
  Jobs jobs;
  const auto steal = [&] { run_if_any(deque.steal()); };
  in_parallel(
      [&] {
        for (auto& job : jobs) {
          push_or_run(deque, make(job));
        }
        pop_all(deque);
      },
      steal, steal);
  check_each_ran_once(jobs);
}

MODEL(deque_refills_under_a_thief, preemptions(6)) {
  Deque deque;
  Jobs jobs;
  in_parallel(
      [&] {
        push_or_run(deque, make(jobs[0]));
        push_or_run(deque, make(jobs[1]));
        run_if_any(deque.pop());
        push_or_run(deque, make(jobs[2]));
      },
      [&] {
        run_if_any(deque.steal());
        run_if_any(deque.steal());
      });
  pop_all(deque);
  check_each_ran_once(jobs);
}

MODEL(run_queue_push_against_pop_and_theft, preemptions(6)) {
  RunQueue queue;
  Jobs jobs;
  const auto run_all = [](CountedJobQueue list) {
    while (run_if_any(list.pop())) {
    }
  };
  queue.push(make(jobs[0]));
  in_parallel([&] { queue.push(make(jobs[1])); }, [&] { run_if_any(queue.pop()); },
              [&] { run_all(queue.steal()); });
  run_all(queue.take_all());
  check_each_ran_once(jobs);
}

MODEL(inbox_push_against_closing, exhaustive) {
  Inbox inbox;
  Backlog backlog;
  Jobs jobs;
  bool accepted = false;
  inbox.drain(backlog, true, 1);
  in_parallel([&] { accepted = inbox.try_push_posted(make(jobs[0])); },
              [&] {
                inbox.drain(backlog, false, 1);
                run_if_any(backlog.empty() ? nullptr : &backlog.pop_posted());
              });
  // Nobody would be woken for a job that got into a closed inbox.
  CHECK(jobs[0]->runs == (accepted ? 1 : 0));
}

MODEL(inbox_keeps_to_its_capacity, exhaustive) {
  Inbox inbox;
  Backlog backlog;
  const std::array tasks{FutureTask<>([] {}), FutureTask<>([] {})};
  std::array<bool, 2> accepted{};
  const auto push = [&](std::size_t index) {
    accepted[index] = inbox.try_push_callable(FutureAccess::core(tasks[index]));
  };
  inbox.drain(backlog, true, 1);
  in_parallel([&] { push(0); }, [&] { push(1); }, [&] { inbox.drain(backlog, true, 1); });
  CHECK(accepted[0] != accepted[1] && inbox.has_work());
  inbox.drain(backlog, false, 1);
  CHECK(backlog.callables() == 1);
}

MODEL(inbox_is_freed_by_the_job, exhaustive) {
  auto* inbox = new Inbox;
  Backlog backlog;
  CountedJob job;
  inbox->drain(backlog, true, 1);
  in_parallel([&] { CHECK(inbox->try_push_posted(job)); },
              [&] {
                for (Backoff backoff; !inbox->has_work();) {
                  backoff.pause();
                }
                inbox->drain(backlog, false, 1);
                CHECK(&backlog.pop_posted() == &job);
                delete inbox;
              });
}

}  // namespace
}  // namespace model
