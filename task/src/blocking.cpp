// A thread's wait is a coroutine's, with a scheduler that unparks the thread.
#include "blocking.hpp"

#include <cofuture/task/detail/future_wait.hpp>
#include <cofuture/task/this_task.hpp>

namespace cofuture::detail {
namespace {

class Unpark final : public Scheduler {
 public:
  void post(Job& /*wait*/) noexcept override { parker.unpark(); }

  Parker parker;
};

class BlockedOnFuture final : public FutureWait {
 public:
  using FutureWait::FutureWait;
};

class BlockedInSleep final : public Wait {
  const char* describe() const noexcept override { return "a blocking sleep"; }
  bool subscribe() noexcept override { return true; }
  bool withdraw() noexcept override { return true; }
};

bool told_to_stop(const std::stop_token& token) noexcept {
  return this_task::interrupted() || token.stop_requested();
}

/// Returns when `wait` is woken, withdrawn by an interrupt, or withdrawn at the deadline.
void block(Wait& wait, Deadline deadline, const std::stop_token& token) noexcept {
  Unpark scheduler;
  BlockingContext context(scheduler, token);
  if (!wait.begin(&context.get())) {
    return;
  }
  if (!scheduler.parker.park(deadline)) {
    // This wakes us, unless the source has the node: then we wait until it lets go.
    context.get().scope.request();
    scheduler.parker.park();
  }
  wait.end();
}

bool has_passed(Deadline deadline) noexcept {
  return deadline != never && (deadline == Deadline() || deadline <= Clock::now());
}

}  // namespace

bool block_until_done(FutureCore& core, Deadline deadline, const std::stop_token& token) {
  const auto done = [&core] { return core.state() != State::pending; };
  if (!done() && !told_to_stop(token) && !has_passed(deadline)) {
    const BlockingSection section(&core, deadline);
    // Spinning on the state itself spares a quick task's runner the wake-up.
    if (!thread_spinner().spin(done, deadline)) {
      BlockedOnFuture wait(core);
      block(wait, deadline, token);
    }
  }
  // Done means done: it outranks both the interrupt and the deadline.
  const bool stop = told_to_stop(token);
  if (done()) {
    core.settle();
    return true;
  }
  if (stop) {
    throw_interrupted();
  }
  return false;
}

void block_until(Deadline deadline, const std::stop_token& token) {
  if (!told_to_stop(token) && !has_passed(deadline)) {
    const BlockingSection section(nullptr, deadline);
    BlockedInSleep wait;
    block(wait, deadline, token);
  }
  if (told_to_stop(token)) {
    throw_interrupted();
  }
}

}  // namespace cofuture::detail
