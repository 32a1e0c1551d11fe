#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/task_group.hpp>

namespace cofuture {

using detail::acq_rel;
using detail::relaxed;
using Kind = detail::InterruptScope::Kind;

TaskGroup::TaskGroup(std::optional<std::size_t> limit)
    : caller_(*detail::thread_state().context),
      body_(caller_, Kind::linked),
      children_(body_, Kind::group) {
  if (limit) {
    permits_.emplace(*limit);
  }
}

void TaskGroup::watch(detail::FutureCore& child) {
  detail::when_stopped(child, [this](detail::FutureCore& stopped) {
    stopped.context().scope.detach();
    if (stopped.state() == State::exceptional) {
      fail(stopped.observe_error());
    } else if (stopped.state() >= State::cancelled) {
      on_cut_short(stopped);
    }
    leave();
  });
  members_.fetch_add(1, relaxed);  // The child has not started, so it cannot have left.
}

void TaskGroup::on_cut_short(detail::FutureCore& child) noexcept {
  cut_short_.store(true, relaxed);
  // The group's cancel(), a failure and the caller's interrupt all go through the scope of the
  // children. Any other cancel that no user asked for came from the executor.
  if (!child.context().scope.is_cancel_expected() && !children_.scope.is_interrupted()) {
    killed_.store(true, relaxed);
    body_.scope.interrupt();  // The others may be waiting for what this child was to do.
  }
}

void TaskGroup::fail(const std::exception_ptr& error) noexcept {
  std::exception_ptr first;
  {
    const detail::SpinGuard guard(lock_);
    first = error_;
    error_ = first ? first : error;
  }
  if (!first) {
    body_.scope.interrupt();
  } else if (error != first) {  // A body that awaited the failed child ends with the same error.
    detail::report_unobserved(error);
  }
}

void TaskGroup::leave() noexcept {
  // The acq_rel pairs with itself: the last member passes on what all the other members wrote.
  if (members_.fetch_sub(1, acq_rel) == 1) {
    all_left_.set_value();
  }
}

std::exception_ptr TaskGroup::failure() const {
  const bool interrupted = caller_.scope.is_interrupted();
  const bool killed = killed_.load(relaxed);
  // After an interrupt or an executor's cancel, a cancellation error is only a result of that.
  if (error_ && !((interrupted || killed) && detail::is_cancellation(error_))) {
    return error_;
  }
  if (interrupted && (error_ || cut_short_.load(relaxed))) {
    return detail::interrupt_error();
  }
  return killed ? std::make_exception_ptr(CancelledError()) : nullptr;
}

}  // namespace cofuture
