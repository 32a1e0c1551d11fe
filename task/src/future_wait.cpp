#include <cofuture/task/detail/fork_queue.hpp>
#include <cofuture/task/detail/future_wait.hpp>

namespace cofuture::detail {

void FutureWait::notify(bool /*happened*/) noexcept {
  ThreadState& thread = thread_state();
  const bool alone = older == nullptr && newer == nullptr;
  if (thread.ending == core_ && alone && context() != nullptr &&
      thread.forks->serves(context()->scheduler)) {
    thread.heir = this;
  } else {
    wake();
  }
}

// Other libraries cancel a coroutine by destroying it.
void FutureWait::abandon() noexcept {
  if (context() == nullptr && withdraw()) {
    end();
  }
}

void FutureWait::resolve_interrupt() const {
  // A finished future is delivered, but not so often that a loop over one outlives its timeout.
  if (core_->state() == State::pending || !context()->scope.tolerate_finished_await()) {
    throw_interrupted();
  }
}

}  // namespace cofuture::detail
