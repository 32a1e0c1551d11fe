#include <cofuture/task/detail/coro/early_end.hpp>
#include <cofuture/task/errors.hpp>

namespace cofuture::detail {

// Calls the child directly if it may, as TaskAwaiter does.
bool EarlyEnd::suspend(Frame& parent) noexcept {
  ThreadState& thread = thread_state();
  Frame* const child = std::exchange(frame_, &parent);
  if (child == nullptr) {
    thread.finished = this;
    return true;
  }
  child->prepare(*child->context, &parent, this);
  if (!may_nest(thread)) [[unlikely]] {
    thread.next = child;
    return true;
  }
  thread.context = child->context;
  thread.running = child;
  child->handle().resume();
  // If the child waits, another thread may have destroyed this awaiter by now.
  if (thread.finished != this || error_) {
    return true;
  }
  thread.finished = nullptr;
  thread.running = &parent;
  thread.context = parent.context;
  return false;
}

Frame* EarlyEnd::complete() noexcept {
  if (!error_ || passes_ == Passes::nothing ||
      (passes_ == Passes::interrupts && !is_interrupt(error_))) {
    return frame_;
  }
  // The destructors of the locals run as a part of their task.
  ThreadState& thread = thread_state();
  thread.context = frame_->context;
  thread.running = frame_;
  end_parent_(*frame_, std::move(error_));  // This destroys the awaiter too.
  thread.running = nullptr;
  return std::exchange(thread.next, nullptr);
}

}  // namespace cofuture::detail
