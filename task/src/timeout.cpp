#include <cofuture/task/timeout.hpp>

namespace cofuture::detail {

TimeLimit::TimeLimit(Deadline time)
    : caller_(*thread_state().context), context_(caller_, InterruptScope::Kind::linked) {
  if (time != never) {
    arm(time);
  }
}

TimeLimit::~TimeLimit() {
  if (queue != nullptr && !cancel()) {
    // Another thread is firing. It holds back its wakes until it is done, so we are not inside it.
    Backoff backoff;
    while (!fired_.load(acquire)) {
      backoff.pause();
    }
  }
}

void TimeLimit::fire(bool /*expired*/) noexcept {
  context_.scope.request();
  fired_.store(true, release);  // The last access; pairs with the destructor's acquire.
}

}  // namespace cofuture::detail
