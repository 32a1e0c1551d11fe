#include "scheduler/fork_keeper.hpp"

#include <cofuture/task/detail/combinators/join.hpp>
#include <cofuture/task/detail/sched/thread_state.hpp>
#include <new>
#include <utility>

#include "scheduler/worker.hpp"

namespace cofuture::detail {
namespace {

/// Forks that have left their ForkQueue, linked from the oldest to the newest through Job::next.
class ForkList {
 public:
  Branch* oldest() const noexcept { return static_cast<Branch*>(oldest_); }
  void add_older(Job& fork) noexcept { fork.next = std::exchange(oldest_, &fork); }
  Branch& take_oldest() noexcept {
    return *static_cast<Branch*>(std::exchange(oldest_, oldest_->next));
  }

  /// The newest fork of the oldest fork's join: the child that the join would start next.
  const Branch* next_of_outermost_join() const noexcept {
    const Branch* fork = oldest();
    while (fork->next != nullptr && static_cast<Branch*>(fork->next)->join == fork->join) {
      fork = static_cast<Branch*>(fork->next);
    }
    return fork;
  }

 private:
  Job* oldest_ = nullptr;
};

}  // namespace

/// A task that has yielded, with its forks. Any worker of the runtime may run it.
class ForkKeeper::YieldedTask final : public Job, public CacheAllocated {
 public:
  YieldedTask(ForkKeeper& origin, Job& resume) noexcept
      : origin_(origin), resume_(resume), yielded_at_(origin.polls_.get()) {
    origin_.yielded_tasks_.fetch_add(1, relaxed);
  }

  ForkList forks;
  NextChild next_child;

 private:
  // Puts the forks into the present worker's ForkQueue, and resumes the task.
  void run() noexcept override {
    ForkKeeper& keeper = Worker::current()->fork_keeper();
    origin_.yielded_tasks_.fetch_sub(1, relaxed);
    keeper.next_child_ = next_child;
    keeper.yielded_at_ = keeper.polls_.get() - (origin_.polls_.get() - yielded_at_);
    while (forks.oldest() != nullptr) {
      keeper.forks_.fork(forks.take_oldest());  // They fit: the queue is empty between jobs.
    }
    Job& resume = resume_;
    delete this;
    resume.run();
    keeper.next_child_ = {};
  }

  ForkKeeper& origin_;
  Job& resume_;
  std::uint64_t yielded_at_;
};

/// Empties the ForkQueue: starts the forks that rules 2 and 3 name, and keeps the others with the
/// task.
Job& ForkKeeper::pack(Job& resume) noexcept {
  YieldedTask* task = nullptr;
  try {
    task = new YieldedTask(*this, resume);
  } catch (const std::bad_alloc&) {
    return resume;  // The worker will queue the forks as jobs, as it does when a task waits.
  }
  while (Job* job = forks_.pop()) {
    if (auto& fork = static_cast<Branch&>(*job); fork.join->is_race()) {
      fork.post_each_child();
    } else {
      task->forks.add_older(fork);
    }
  }
  if (task->forks.oldest() == nullptr) {
    return *task;
  }
  const Branch* next = task->forks.next_of_outermost_join();
  const NextChild before = next == next_child_.branch ? next_child_ : NextChild();
  const std::uint64_t waited =
      before.branch != nullptr ? before.waited + (polls_.get() - yielded_at_) : 0;
  if (!has_waited_enough(*next->join, before.waited, waited)) {
    task->next_child = {next, waited};
    return *task;
  }
  for (bool more = true; more;) {
    Branch& fork = task->forks.take_oldest();
    more = &fork != next;
    fork.post_each_child();
  }
  return *task;
}

/// Rule 3: whether the forks of `join` are to start, after waiting for `now` polls. `before` is how
/// long they had waited at the task's previous yield, which lets this walk up the tree only once.
bool ForkKeeper::has_waited_enough(const Join& join, std::uint64_t before,
                                   std::uint64_t now) const noexcept {
  constexpr std::uint64_t shortest_wait = 32;
  if (before < shortest_wait && now >= shortest_wait && join.is_on_edge_of_tree()) {
    return true;
  }
  // With this formula, a recursion that lasts for n polls splits into about sqrt(n) tasks.
  const std::uint64_t tasks = yielded_tasks_.load(relaxed);
  return now >= shortest_wait + 4 * tasks * tasks;
}

}  // namespace cofuture::detail
