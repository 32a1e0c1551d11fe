// How a thread blocks. It uses the same Wait as a coroutine, with a scheduler that unparks the
// thread.
#include "wait/blocking.hpp"

#include <cofuture/task/detail/future/future_wait.hpp>
#include <cofuture/task/this_task.hpp>

namespace cofuture::detail {
namespace {

/// The scheduler of a blocked thread: to post its wait is to wake the thread.
class Unpark final : public Scheduler {
 public:
  void post(Job& /*wait*/) noexcept override { parker.unpark(); }

  Parker parker;
};

class BlockedOnFuture final : public FutureWait {
 public:
  using FutureWait::FutureWait;
};

/// A wait with no source, which only an interrupt or the deadline ends.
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
    // The interrupt wakes us at once, unless the source is using the wait. Then the source wakes
    // us.
    context.get().scope.interrupt();
    scheduler.parker.park();
  }
  wait.end();
}

bool has_passed(Deadline deadline) noexcept {
  return deadline != never && (deadline == Deadline() || deadline <= Clock::now());
}

}  // namespace

// Spins briefly, then sleeps, and at the end decides between the outcome, an interrupt and the
// deadline.
bool block_until_done(FutureCore& core, Deadline deadline, const std::stop_token& token) {
  const auto done = [&core] { return core.state() != State::pending; };
  if (!done() && !told_to_stop(token) && !has_passed(deadline)) {
    const BlockingSection section(&core, deadline);
    // Spinning on the state itself saves the runner of a quick task from having to wake us.
    if (!thread_spinner().spin(done, deadline)) {
      BlockedOnFuture wait(core);
      block(wait, deadline, token);
    }
  }
  // A task that is done wins over both the interrupt and the deadline.
  const bool stop = told_to_stop(token);
  if (done()) {
    core.spin_until_final();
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
