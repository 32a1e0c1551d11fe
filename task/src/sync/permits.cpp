#include <cofuture/task/detail/sync/permits.hpp>

namespace cofuture::detail {

bool Permits::take_or_join(PermitRequest& request, Wait& wait) noexcept {
  const SpinGuard guard(lock_);
  if (take(request.count)) {
    return true;
  }
  request.join(queue_, &wait);
  return false;
}

bool Permits::give_to_queue(std::size_t count) noexcept {
  const WakeBatch batch;
  const SpinGuard guard(lock_);
  const bool added = add(count);
  serve_queue();
  return added;
}

void Permits::serve_queue() noexcept {
  const auto grant = [this](const PermitRequest& request) {
    if (request.count > available_) {
      return false;
    }
    available_ -= request.count;
    return true;
  };
  while (queue_.serve_next<PermitRequest>(grant)) {
  }
}

bool Permits::withdraw(PermitRequest& request, Permits* permits) noexcept {
  const WakeBatch batch;
  const bool undecided = request.own.give_up();
  request.leave([permits] { permits->serve_queue(); });  // The next requests may now fit.
  return undecided;
}

}  // namespace cofuture::detail
