// The part of invoke_all() and invoke_any() that does not depend on the callables' types.
#include <cofuture/runtime/detail/batch.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/detail/sched/timer_queue.hpp>
#include <optional>

#include "pool/executor.hpp"

namespace cofuture::detail {
namespace {

/// One call of invoke_all() or invoke_any(). Its "members" are the tasks of the callables. The
/// callbacks on the members and on the result share ownership of this object, and so does its
/// timer.
class Batch final : public std::enable_shared_from_this<Batch>, Timer {
 public:
  Batch(const BatchTarget& target, BatchGoal goal, std::unique_ptr<BatchMembers> members,
        FutureCore& result) noexcept
      : pool_(target.pool.weak_from_this().lock()),
        goal_(goal),
        members_(std::move(members)),
        result_(result) {}

  /// Submits the members. If the pool refuses a member, cancels them all.
  void start(const BatchTarget& target, Nanoseconds limit) noexcept {
    try {
      // No callable can wait in virtual time, so no batch is late there.
      if (limit != Nanoseconds::max() && !target.has_virtual_time) {
        start_timer(limit);  // First, since a full pool can hold up the submissions.
      }
      when_done(result_, [self = shared_from_this()](FutureCore& result) {
        self->cancel_members(result.state() != State::cancelled);
      });
      for (std::size_t index = 0; index < members_->size(); ++index) {
        start_member(target.executor, index);
      }
    } catch (...) {
      refusal_ = std::current_exception();
      cancel_members(true);
    }
    count_down();
  }

 private:
  /// Uses the timer thread, because the members may hold every thread of the pool, and other tasks
  /// every worker.
  void start_timer(Nanoseconds limit) {
    kept_for_timer_ = shared_from_this();
    arm_on_timer_thread(later(Clock::now(), limit));
    is_timer_started_ = true;
  }

  void fire(bool /*expired*/) noexcept override {
    const std::shared_ptr<Batch> self = std::move(kept_for_timer_);
    cancel_members(true);
  }

  /// Submits one member, with a callback for when it has stopped.
  void start_member(Executor& executor, std::size_t index) {
    FutureCore& member = members_->at(index);
    if (member.state() != State::pending) {
      return;  // An earlier member has won, or the batch was cancelled.
    }
    unfinished_.fetch_add(1, relaxed);
    try {
      when_stopped(member, [self = shared_from_this(), index](FutureCore& stopped) {
        self->on_stop(stopped, index);
        self->count_down();
      });
    } catch (...) {
      count_down();
      throw;
    }
    member.try_mark_submitted();  // The member is new, so this succeeds.
    member.add_internal_ref();
    ExecutorAccess::start(executor, member);
  }

  /// Whether shutdown_now() has cancelled or interrupted `member`. A body that is interrupted may
  /// still return, but perhaps with only a part of its work done.
  bool was_cut_short(FutureCore& member) const noexcept {
    return (member.state() >= State::cancelled || member.context().scope.is_interrupted()) &&
           pool_->is_aborting();
  }

  /// Records how a member ended. For invoke_any(), the first success cancels the other members.
  void on_stop(FutureCore& member, std::size_t index) noexcept {
    const bool cut_short = was_cut_short(member);
    if (cut_short) {
      cut_short_.store(true, relaxed);  // count_down() publishes it.
    }
    if (goal_ != BatchGoal::first_success) {
      return;
    }
    const State outcome = member.state();
    bool won = false;
    {
      const SpinGuard guard(lock_);
      if (outcome == State::exceptional) {
        last_failure_ = &member.observe_error();
      } else if (outcome == State::normal && !winner_ && !cut_short) {
        winner_ = index;
        won = true;
      }
    }
    if (won) {
      cancel_members(true);
    }
  }

  /// Cancels the last member first, so that an interrupted member's thread does not go on to start
  /// a queued member.
  void cancel_members(bool interrupt) noexcept {
    for (std::size_t index = members_->size(); index > 0; --index) {
      members_->at(index - 1).cancel(interrupt);
    }
  }

  /// Counts the end of a member, or of start(). The last call completes the result.
  void count_down() noexcept {
    // Pairs with the same subtraction on other threads: the last caller sees what the others
    // stored.
    if (unfinished_.fetch_sub(1, acq_rel) != 1) {
      return;
    }
    if (!is_timer_started_ || Timer::cancel()) {
      kept_for_timer_.reset();  // The caller owns this object too.
    }
    std::exception_ptr error = winner_ ? nullptr : std::move(refusal_);
    if (goal_ == BatchGoal::first_success && !winner_ && !error) {
      if (last_failure_ != nullptr) {
        error = *last_failure_;
      } else {
        result_.cancel(false);
      }
    } else if (goal_ == BatchGoal::all_done && !error && cut_short_.load(relaxed)) {
      result_.cancel(false);
    }
    members_->deliver(result_, winner_.value_or(0), std::move(error));
  }

  const std::shared_ptr<PoolExecutor> pool_;
  const BatchGoal goal_;
  const std::unique_ptr<BatchMembers> members_;
  FutureCore& result_;                 // Has an internal reference until deliver().
  Atomic<std::size_t> unfinished_{1};  // Members that have not stopped, plus one for start().
  Atomic<bool> cut_short_{false};
  std::exception_ptr refusal_;
  std::shared_ptr<Batch> kept_for_timer_;  // Belongs to fire(), unless the timer is cancelled.
  bool is_timer_started_ = false;
  SpinLock lock_;
  std::optional<std::size_t> winner_;
  const std::exception_ptr* last_failure_ = nullptr;
};

}  // namespace

void run_batch(const BatchTarget& target, BatchGoal goal, Nanoseconds limit,
               std::unique_ptr<BatchMembers> members, FutureCore& result) noexcept {
  std::shared_ptr<Batch> batch;
  try {
    batch = std::make_shared<Batch>(target, goal, std::move(members), result);
  } catch (...) {
    // NOLINTNEXTLINE(bugprone-use-after-move): only the allocation, which comes first, can throw.
    members->deliver(result, 0, std::current_exception());
    return;
  }
  batch->start(target, limit);
}

}  // namespace cofuture::detail
