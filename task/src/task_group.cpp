#include <cofuture/task/detail/callback.hpp>
#include <cofuture/task/task_group.hpp>

namespace cofuture {

using detail::acq_rel;
using detail::relaxed;
using Kind = detail::InterruptScope::Kind;

TaskGroup::TaskGroup(std::optional<std::size_t> limit)
    : caller_(*detail::thread_state().context),
      body_(caller_, Kind::linked),
      children_(body_, Kind::linked) {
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
      cut_short_.store(true, relaxed);
    }
    leave();
  });
  members_.fetch_add(1, relaxed);  // The child has not started, so it cannot have left.
}

void TaskGroup::fail(const std::exception_ptr& error) noexcept {
  std::exception_ptr first;
  {
    const detail::SpinGuard guard(lock_);
    first = error_;
    error_ = first ? first : error;
  }
  if (!first) {
    body_.scope.request();
  } else if (error != first) {  // A body that awaited the failed child ends with the same one.
    detail::report_unobserved(error);
  }
}

void TaskGroup::leave() noexcept {
  // acq_rel: the last member passes on what all the others wrote.
  if (members_.fetch_sub(1, acq_rel) == 1) {
    all_left_.set_value();
  }
}

void TaskGroup::throw_if_failed() const {
  if (error_) {
    std::rethrow_exception(error_);
  }
  if (cut_short_.load(relaxed) && caller_.scope.requested()) {
    detail::throw_interrupted();
  }
}

}  // namespace cofuture
