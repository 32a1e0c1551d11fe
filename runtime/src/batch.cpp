#include <cofuture/runtime/detail/batch.hpp>
#include <cofuture/task/detail/callback.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <optional>

namespace cofuture::detail {
namespace {

/// Owned by the callbacks on its members and on its result.
class Batch : public std::enable_shared_from_this<Batch> {
 public:
  Batch(BatchGoal goal, std::unique_ptr<BatchMembers> members, FutureCore& result) noexcept
      : goal_(goal), members_(std::move(members)), result_(result) {}

  void start(Executor& executor) noexcept {
    try {
      when_done(result_, [self = shared_from_this()](FutureCore& result) {
        self->cancel_members(result.state() != State::cancelled);
      });
      for (std::size_t index = 0; index < members_->size(); ++index) {
        start_member(executor, index);
      }
    } catch (...) {
      refusal_ = std::current_exception();
      cancel_members(true);
    }
    leave();
  }

 private:
  void start_member(Executor& executor, std::size_t index) {
    FutureCore& member = members_->at(index);
    if (member.state() != State::pending) {
      return;  // An earlier one has won already.
    }
    unfinished_.fetch_add(1, relaxed);
    try {
      when_stopped(member, [self = shared_from_this(), index](FutureCore& stopped) {
        self->on_stop(stopped, index);
        self->leave();
      });
    } catch (...) {
      leave();
      throw;
    }
    member.word().set(FutureState::submitted);
    member.add_hold();
    ExecutorAccess::start(executor, member);
  }

  void on_stop(FutureCore& member, std::size_t index) noexcept {
    if (goal_ != BatchGoal::first_success) {
      return;
    }
    const State outcome = member.state();
    bool won = false;
    {
      const SpinGuard guard(lock_);
      if (outcome == State::exceptional) {
        last_failure_ = &member.observe_error();
      } else if (outcome == State::normal && !winner_) {
        winner_ = index;
        won = true;
      }
    }
    if (won) {
      cancel_members(true);
    }
  }

  // From the back, so that an interrupted member's thread does not go on to start a queued one.
  void cancel_members(bool interrupt) noexcept {
    for (std::size_t index = members_->size(); index > 0; --index) {
      members_->at(index - 1).cancel(interrupt);
    }
  }

  void leave() noexcept {
    // acq_rel: the last to leave sees what all the others stored.
    if (unfinished_.fetch_sub(1, acq_rel) != 1) {
      return;
    }
    std::exception_ptr error = winner_ ? nullptr : std::move(refusal_);
    if (goal_ == BatchGoal::first_success && !winner_ && !error) {
      if (last_failure_ != nullptr) {
        error = *last_failure_;
      } else {
        result_.cancel(false);
      }
    }
    members_->deliver(result_, winner_.value_or(0), std::move(error));
  }

  const BatchGoal goal_;
  const std::unique_ptr<BatchMembers> members_;
  FutureCore& result_;                 // Held until deliver().
  Atomic<std::size_t> unfinished_{1};  // Members that have not stopped, and the starter.
  std::exception_ptr refusal_;
  SpinLock lock_;
  std::optional<std::size_t> winner_;
  const std::exception_ptr* last_failure_ = nullptr;
};

}  // namespace

void run_batch(Executor& executor, BatchGoal goal, std::unique_ptr<BatchMembers> members,
               FutureCore& result) noexcept {
  std::shared_ptr<Batch> batch;
  try {
    batch = std::make_shared<Batch>(goal, std::move(members), result);
  } catch (...) {
    // NOLINTNEXTLINE(bugprone-use-after-move): only the allocation, which comes first, can throw.
    members->deliver(result, 0, std::current_exception());
    return;
  }
  batch->start(executor);
}

}  // namespace cofuture::detail
