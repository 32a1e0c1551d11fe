#include <cofuture/task/event.hpp>

namespace cofuture {

void Event::set() noexcept {
  const detail::WakeBatch batch;
  const detail::SpinGuard guard(lock_);
  set_.store(true, detail::release);  // Pairs with the acquire in is_set().
  queue_.dismiss_all();
}

bool detail::EventWait::subscribe() noexcept {
  const SpinGuard guard(event_.lock_);
  if (event_.is_set()) {
    return false;
  }
  entry_.join(event_.queue_, this);
  return true;
}

}  // namespace cofuture
