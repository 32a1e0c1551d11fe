// Fork and join, for when_all and when_any.
//
// The first child runs in place. The rest go to the worker's ForkQueue, by halves, so that a
// million children take twenty slots. A child that ends takes its neighbour back from there and
// hands it the count of those that have ended in this run. So if nothing is stolen and nothing
// waits, the last child knows that it is the last, and the shared counter is never touched.
#pragma once

#include <array>
#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/fork_queue.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <cofuture/task/job.hpp>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <span>

namespace cofuture::detail {

class Join;

/// One child. Those of a join lie side by side in an array.
class Branch final : public Job, public Completion {
 public:
  Branch() noexcept : error() {}  // NOLINT(bugprone-throw-keyword-missing): a null pointer.
  Branch(const Branch&) = delete;
  Branch& operator=(const Branch&) = delete;
  ~Branch() {}  // Join::check_first() has let go of the error, if there was one.

  void run() noexcept override;
  Frame* complete() noexcept override;
  void ending() noexcept override;

  union {
    std::exception_ptr error;
  };

  // Left uninitialised: this is the hot path, and each is written before it is read.
  Join* join;
  Frame* frame;       // Until it starts.
  std::size_t count;  // Until it starts, the children that it stands for; then those ended before.
};

class Join : public NativeAwaiter {
 public:
  enum class EndsOn : std::uint8_t { first_failure, first_finish };

  Join(const Join&) = delete;
  Join& operator=(const Join&) = delete;

  /// Forks all that `branch` stands for but itself, and returns its frame.
  Frame* start(Branch& branch, std::size_t count) noexcept {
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

  /// Makes `branch` the one that ends the join, unless another is.
  void claim(Branch& branch) noexcept;

  /// Returns the frame to resume: the next child's, the parent's, or none.
  Frame* finish(Branch& branch) noexcept;

 protected:
  Join(Frame& parent, EndsOn ends_on) noexcept
      : context_(*parent.context, ends_on == EndsOn::first_finish ? InterruptScope::Kind::race
                                                                  : InterruptScope::Kind::lazy),
        parent_(&parent) {}
  ~Join() = default;

  /// Nothing may throw between the first of these and the suspension, which starts them all.
  template <Returnable T>
  void adopt(Branch& branch, OwnedTask<T> child, Slot<T>& result) noexcept {
    child->prepare(context_, parent_, &branch);
    child->deliver_to(result, branch.error);
    branch.join = this;
    branch.frame = child.release();
  }

  /// Where the adopted lie.
  void arm(std::span<Branch> branches) noexcept {
    branches_ = branches.data();
    size_ = branches.size();
  }

  /// The awaiter's await_suspend(): starts the first child, and leaves it to drive().
  void suspend() noexcept {
    Frame* first = start(branches_[0], size_);
    thread_state().next = first;
  }

  /// The same for when_all of a few, with the short cut of frame.hpp: it does here what finish()
  /// would, for as long as each child succeeds at once. Returns false if all did.
  template <std::size_t Count>
    requires(Count > 0)
  [[gnu::always_inline]] bool suspend_nested(std::array<Branch, Count>& branches) noexcept {
    ThreadState& thread = thread_state();
    Frame* child = start(branches[0], Count);
    if (!may_nest(thread)) [[unlikely]] {
      thread.next = child;
      return true;
    }
    thread.context = &context_;
    for (std::size_t ended = 1;; ++ended) {
      const Branch& branch = branches[ended - 1];
      child->handle().resume();
      if (thread.finished != &branch || branch.error) [[unlikely]] {
        return true;
      }
      if (ended == Count) {
        break;
      }
      Branch& neighbour = branches[ended];
      if (thread.forks == nullptr || !thread.forks->take_back(neighbour)) [[unlikely]] {
        return true;
      }
      thread.finished = nullptr;
      child = Count == 2 ? neighbour.frame : start(neighbour, neighbour.count);
      neighbour.count = ended;
    }
    thread.finished = nullptr;
    thread.context = parent_->context;
    return false;
  }

  /// For when_all: rethrows the first failure, and reports the others as unobserved.
  void check_all() const {
    if (first_.load(relaxed) != nullptr) [[unlikely]] {
      check_first();
    }
  }

  /// The same for the child that ended the join, whose index it returns.
  std::size_t check_first() const;

 private:
  ForkQueue* local_forks() const noexcept {
    ForkQueue* forks = thread_state().forks;
    return forks != nullptr && forks->serves(context_.scheduler) ? forks : nullptr;
  }

  Context context_;
  Atomic<std::size_t> ended_{0};  // Counts a run of children only when it breaks off.
  Atomic<Branch*> first_{nullptr};
  Frame* parent_;
  Branch* branches_;
  std::size_t size_;
};

}  // namespace cofuture::detail
