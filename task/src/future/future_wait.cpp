#include <cofuture/task/detail/future/future_wait.hpp>
#include <cofuture/task/detail/sched/fork_queue.hpp>
#include <cofuture/task/detail/wait/await_chain.hpp>
#include <exception>
#include <future>

#include "base/exception_header.hpp"

namespace cofuture::detail {
namespace {

/// Whether `error` says only that the future's producer gave up.
bool is_abandonment(const std::exception_ptr& error) noexcept {
  const auto* failure = error_as<std::future_error>(error);
  return error_as<CancelledError>(error) != nullptr ||
         (failure != nullptr && failure->code() == std::future_errc::broken_promise);
}

/// Whether the waiter must see InterruptedError in place of the future's outcome. One interrupt
/// often ends both a waiter and the producer that it waits for. Whichever of them the interrupt
/// reaches first, the waiter must not see that the producer gave up.
bool is_hidden_by_interrupt(FutureCore& core, State outcome, InterruptScope& waiter) noexcept {
  if (outcome >= State::cancelled) {
    return waiter.is_or_will_be_interrupted();
  }
  return outcome == State::exceptional && waiter.is_interrupted() &&
         is_abandonment(core.observe_error());
}

}  // namespace

// Wakes the waiter, or accepts a hand-over if the task that ends on this worker offers one.
void FutureWait::notify(bool /*happened*/) noexcept {
  ThreadState& thread = thread_state();
  const bool is_only_waiter = older == nullptr && newer == nullptr;
  if (thread.hand_over.is_offered_by(*core_) && is_only_waiter && context() != nullptr &&
      thread.forks->serves(context()->scheduler)) {
    thread.hand_over.accept(*this);
  } else {
    wake();
  }
}

// Ends the wait of a foreign coroutine that is being destroyed, which is how other libraries
// cancel.
void FutureWait::abandon() noexcept {
  if (context() == nullptr && withdraw()) {
    end();
  }
}

std::string FutureWait::describe_source() const {
  const bool is_known = core_->spawn_site() != nullptr || !core_->name().empty();
  return is_known ? describe_task(*core_) : "";
}

std::exception_ptr FutureWait::find_failure() const {
  const State outcome = core_->spin_until_final();
  // An interrupted waiter still gets a finished future's outcome. But the number of times is
  // limited, or a loop over a finished future would outlive its timeout.
  if (interrupted() && (outcome == State::pending || !context()->scope.tolerate_finished_await())) {
    return interrupt_error();
  }
  if (context() != nullptr && is_hidden_by_interrupt(*core_, outcome, context()->scope)) {
    return interrupt_error();
  }
  return core_->failure();
}

void FutureWait::check_outcome() const {
  if (const std::exception_ptr error = find_failure()) {
    std::rethrow_exception(error);
  }
  core_->check_value();
}

}  // namespace cofuture::detail
