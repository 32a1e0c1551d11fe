// The joins of when_all, when_any, a task group and a timeout, and of a Task with a foreign
// coroutine. The parent frees the join and the children as it resumes.
#include <cofuture/task/event.hpp>
#include <cofuture/task/task_group.hpp>
#include <cofuture/task/timeout.hpp>
#include <cofuture/task/when_all.hpp>
#include <cofuture/task/when_any.hpp>
#include <memory>

#include "../support/foreign_coroutine.hpp"
#include "actor.hpp"

namespace model {
namespace {

class Forks final : public ForkQueue {
 public:
  Forks(const Scheduler& owner, const Atomic<std::int32_t>& idle) : ForkQueue(owner, idle) {}

 private:
  void wake_thief() noexcept override {}
};

Task<int> give(int number) { co_return number; }

Task<int> wait_for(Event& event) {
  co_await event.wait();
  co_return 0;
}

MODEL(when_all_against_a_thief, preemptions(4)) {
  Actor actor;
  const Atomic<std::int32_t> idle{0};
  Forks forks(actor, idle);
  const auto parent = []() -> Task<> {
    const auto values = co_await when_all(give(1), give(2), give(3), give(4));
    CHECK(values == std::tuple(1, 2, 3, 4));
  };
  in_parallel(
      [&] {
        thread_state().forks = &forks;
        actor.run(parent);
      },
      [&] {
        if (Job* job = forks.steal()) {
          job->run();
          actor.help();
        }
      });
}

MODEL(when_all_on_two_threads, exhaustive) {
  Actor actor;
  const auto parent = []() -> Task<> {
    const auto values = co_await when_all(give(1), give(2), give(3));
    CHECK(values == std::tuple(1, 2, 3));
  };
  in_parallel([&] { actor.run(parent); }, [&] { actor.help(); });
}

MODEL(when_any_interrupts_the_loser, preemptions(3)) {
  Actor actor;
  Event never_set;
  const auto parent = [&]() -> Task<> {
    const auto winner = co_await when_any(wait_for(never_set), give(1));
    CHECK(winner.index() == 1);
  };
  in_parallel([&] { CHECK(actor.run(parent)); }, [&] { actor.help(); });
}

MODEL(when_all_passes_an_interrupt_on, preemptions(1)) {
  Actor actor;
  Event never_set;
  const auto parent = [&]() -> Task<> {
    co_await when_all(wait_for(never_set), wait_for(never_set));
  };
  in_parallel([&] { CHECK(!actor.run(parent)); }, [&] { actor.help(); },
              [&] { actor.interrupt(); });
}

MODEL(task_group_waits_for_its_child, preemptions(2)) {
  Actor actor;
  int result = 0;
  const auto child = [&]() -> Task<> {
    result = 1;
    co_return;
  };
  const auto parent = [&]() -> Task<> {
    co_await with_task_group([&](TaskGroup& group) { group.spawn(child()); });
    CHECK(result == 1);
  };
  in_parallel([&] { actor.run(parent); }, [&] { actor.help(); });
}

MODEL(timeout_fires_as_its_task_ends, preemptions(2)) {
  Actor actor;
  Event event;
  const auto timers = std::make_unique<TimerQueue>();
  const auto parent = [&]() -> Task<> {
    try {
      co_await timeout(std::chrono::seconds(1), wait_for(event));
      CHECK(event.is_set());
    } catch (const TimeoutError&) {
      // Either may win.
    }
  };
  in_parallel(
      [&] {
        thread_state().timers = timers.get();
        CHECK(actor.run(parent));
      },
      [&] { timers->expire(deadline_after(std::chrono::seconds(2))); }, [&] { event.set(); });
  CHECK(timers->size() == 0);
}

MODEL(task_ends_under_a_foreign_parent, exhaustive) {
  Event event;
  int resumed = 0;
  const auto parent = [&]() -> support::ForeignCoroutine {
    co_await wait_for(event);
    ++resumed;
  };
  in_parallel([&] { parent(); }, [&] { event.set(); });
  CHECK(resumed == 1);
}

}  // namespace
}  // namespace model
