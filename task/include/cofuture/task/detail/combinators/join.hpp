// Fork and join, for when_all and when_any.
//
//  1. Each child has a Branch, and the branches of a join lie side by side in an array. A branch
//     that has not started stands for a range of children: itself, and some that follow it.
//  2. To start a branch, start() forks the upper half of its range, then the upper half of the
//     rest, and so on, and then runs the first child. Forks go to the worker's ForkQueue, where a
//     million children take only twenty slots.
//  3. A child that ends tries to take the next branch back from the ForkQueue. If it succeeds, it
//     passes on the count of the children that have ended in a row on this thread. If not, it adds
//     that count to the shared counter. So each child is counted once, and the child that completes
//     the count resumes the parent.
//  4. The first child to fail, or in a race the first to end, decides the join's outcome, and
//     interrupts the other children.
//
// If nothing is stolen and nothing waits, the last child knows that it is the last, and the shared
// counter is never touched.
#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/coro/task_promise.hpp>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <cofuture/task/job.hpp>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <span>

namespace cofuture::detail {

class Join;

/// One child of a join. It is the Job that starts the child, and is told of the child's end.
class Branch final : public Job, public Completion {
 public:
  Branch() noexcept : error() {}  // NOLINT(bugprone-throw-keyword-missing): a null pointer.
  Branch(const Branch&) = delete;
  Branch& operator=(const Branch&) = delete;
  ~Branch() {}  // Join::take_failure() has cleared the error, if there was one.

  void run() noexcept override;
  Frame* complete() noexcept override;
  void ending() noexcept override;
  bool is_branch() const noexcept override { return true; }

  /// Queues each child in this branch's range as a job of its own. The branch has not started.
  void post_each_child() noexcept;

  // The union saves the hot path a call of the exception_ptr's destructor.
  union {
    std::exception_ptr error;
  };

  // These fields are left uninitialised: this is the hot path, and each is written before it is
  // read.
  Join* join;
  Frame* frame;  // The child's frame. Valid only until the child starts.

  // Before the branch starts, this is the size of its range (rule 1). Afterwards, it is the number
  // of children that ended in a row just before this child (rule 3).
  std::size_t count;
};

/// The state that the children of one when_all or when_any share. It is the base of their awaiters.
class Join : public NativeAwaiter {
 public:
  enum class EndsOn : std::uint8_t { first_failure, first_finish };

  Join(const Join&) = delete;
  Join& operator=(const Join&) = delete;

  /// Forks the other children among the `count` that begin at `branch` (rule 2). Returns the frame
  /// of the branch's own child, for the caller to resume.
  Frame* start(Branch& branch, std::size_t count) noexcept {
    COFUTURE_ASSERT(count >= 1 && count <= size_ - static_cast<std::size_t>(&branch - branches_),
                    "Join 1: a branch's range lies inside the join");
    while (count > 1) {
      const std::size_t kept = count / 2;
      Branch& upper = (&branch)[kept];
      upper.count = count - kept;
      count = kept;
      ForkQueue* forks = local_forks();
      if (forks == nullptr || !forks->fork(upper)) [[unlikely]] {
        context_.scheduler->post(upper);
      }
    }
    branch.count = 0;
    return branch.frame;
  }

  bool is_race() const noexcept { return context_.scope.is_race(); }

  /// Whether this join is in the top two levels of its task's tree of joins, or is reached through
  /// first children only or last children only. A recursion has few such joins.
  bool is_on_edge_of_tree() const noexcept;

  Scheduler& scheduler() const noexcept { return *context_.scheduler; }

  /// Makes `branch` the child that decides the outcome (rule 4), unless another child has done so.
  void try_decide(Branch& branch) noexcept;

  /// Counts a child that has ended (rule 3). Returns the frame to resume: the next child's, the
  /// parent's, or null. suspend_nested() repeats the usual path of this function, so change the two
  /// together.
  Frame* finish(Branch& branch) noexcept;

  /// See Awaiter::await_failure().
  std::exception_ptr await_failure() noexcept {
    return first_.load(relaxed) != nullptr ? take_failure() : nullptr;
  }

 protected:
  Join(Frame& parent, EndsOn ends_on) noexcept
      : context_(*parent.context, ends_on == EndsOn::first_finish ? InterruptScope::Kind::race
                                                                  : InterruptScope::Kind::lazy),
        parent_(&parent) {}
  ~Join() = default;

  /// Makes `child` the child of `branch`. Nothing may throw between the first add_child() and the
  /// suspension, which starts all the children.
  template <Returnable T>
  void add_child(Branch& branch, OwnedTask<T> child, Slot<T>& result) noexcept {
    child->prepare(context_, parent_, &branch);
    child->deliver_to(result, branch.error);
    branch.join = this;
    branch.frame = child.release();
  }

  /// Records the array of branches, after each has been given its child.
  void set_branches(std::span<Branch> branches) noexcept {
    branches_ = branches.data();
    size_ = branches.size();
  }

  /// Does the awaiter's await_suspend(): forks the other children, and leaves the first to drive().
  void suspend() noexcept {
    Frame* first = start(branches_[0], size_);
    thread_state().next = first;
  }

  /// As suspend(), for when_all, with the short cut of frame.hpp: it calls each child directly.
  /// Returns false if all the children succeeded at once.
  ///
  /// As long as they do, the loop takes the next branch back and passes on the count, exactly as
  /// finish() would; change the two together. In any other case it returns true, and drive() calls
  /// finish() for the child when that has ended.
  template <std::size_t Count>
    requires(Count > 0)
  [[gnu::always_inline]] bool suspend_nested(std::span<Branch, Count> branches) noexcept {
    ThreadState& thread = thread_state();
    Frame* child = start(branches[0], branches.size());
    if (!may_nest(thread)) [[unlikely]] {
      thread.next = child;
      return true;
    }
    thread.context = &context_;
    for (std::size_t ended = 1;; ++ended) {
      const Branch& branch = branches[ended - 1];
      thread.running = child;
      child->handle().resume();
      if (thread.finished != &branch || branch.error) [[unlikely]] {
        return true;
      }
      if (ended == branches.size()) {
        break;
      }
      // A million children that never await must still let other tasks run.
      if (Count == std::dynamic_extent && --thread.budget <= 0) [[unlikely]] {
        return true;
      }
      Branch& neighbour = branches[ended];
      if (thread.forks == nullptr || !thread.forks->take_back(neighbour)) [[unlikely]] {
        return true;
      }
      thread.finished = nullptr;
      // Of two children, the second has none to fork. Saying so saves the call.
      child = Count == 2 ? neighbour.frame : start(neighbour, neighbour.count);
      neighbour.count = ended;
    }
    thread.finished = nullptr;
    thread.running = parent_;
    thread.context = parent_->context;
    return false;
  }

  /// suspend_nested() for any number of children.
  bool suspend_nested() noexcept;

  /// Rethrows the failure of the child that decided the outcome, if there is one.
  void check() {
    if (first_.load(relaxed) != nullptr) [[unlikely]] {
      check_slowly();
    }
  }

  /// Returns the index of the child that has won a race. check() comes first.
  std::size_t winner() const noexcept {
    return static_cast<std::size_t>(first_.load(relaxed) - branches_);
  }

 private:
  /// Returns the failure of the child that decided the outcome, or null. Other children's failures
  /// are reported as unobserved.
  std::exception_ptr take_failure() noexcept;
  void check_slowly();

  /// Returns this thread's ForkQueue, or null if the thread is no worker of the join's executor.
  ForkQueue* local_forks() const noexcept {
    ForkQueue* forks = thread_state().forks;
    return forks != nullptr && forks->serves(context_.scheduler) ? forks : nullptr;
  }

  Context context_;
  Atomic<std::size_t> ended_{0};    // The shared counter of rule 3.
  Atomic<Branch*> first_{nullptr};  // The child that decided the outcome: see rule 4.
  Frame* parent_;
  Branch* branches_;
  std::size_t size_;
};

}  // namespace cofuture::detail
