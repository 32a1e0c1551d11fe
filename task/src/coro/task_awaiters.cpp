#include <cofuture/task/detail/coro/task_awaiters.hpp>
#include <utility>

namespace cofuture::detail {

bool ForeignParent::start(Frame& child, std::coroutine_handle<> parent) noexcept {
  parent_ = parent;
  context_.scheduler = &inline_scheduler();
  child.prepare(context_, nullptr, this);
  drive(child);
  // The acq_rel pairs with that in complete(): the side that resumes the parent sees all that both
  // sides did.
  if (!one_side_done_.exchange(true, acq_rel)) {
    return true;
  }
  parent_ = nullptr;
  return false;
}

Frame* ForeignParent::complete() noexcept {
  if (one_side_done_.exchange(true, acq_rel)) {
    run_inline(*this);
  }
  return nullptr;
}

void ForeignParent::run() noexcept { std::exchange(parent_, nullptr).resume(); }

}  // namespace cofuture::detail
