#include <cofuture/task/detail/future/callback.hpp>
#include <cofuture/task/detail/sched/scheduler.hpp>
#include <utility>

namespace cofuture::detail {

void CallbackWaiter::subscribe(FutureCore& source, Milestone milestone) noexcept {
  source_ = &source;
  if (!source.add_waiter(*this, milestone)) {
    source.add_handle();
    const EnterContext outside(nullptr);
    run();
  }
}

void CallbackWaiter::notify(bool happened) noexcept {
  if (happened) {
    source_->add_handle();
  } else {
    source_ = nullptr;
  }
  run_inline(*this);
}

void CallbackWaiter::run() noexcept {
  FutureCore* source = source_;
  react(source);
  if (source != nullptr) {
    source->drop_handle();
  }
}

void Dependency::depend_on(FutureCore& source, Milestone milestone) noexcept {
  dependent_.add_handle();
  awaited_ = &source;
  milestone_ = milestone;
  subscribe(source, milestone);
}

// Takes the pointers under the lock, and drops the handles outside it, since a drop may run users'
// code.
void Dependency::withdraw() noexcept {
  bool removed = false;
  FutureCore* finished = nullptr;
  {
    const SpinGuard guard(lock_);
    FutureCore* source = std::exchange(awaited_, nullptr);
    removed = source != nullptr && source->remove_waiter(*this, milestone_);
    finished = std::exchange(kept_, nullptr);
    withdrawn_ = true;
  }
  if (finished != nullptr) {
    finished->drop_handle();
  }
  if (removed) {
    dependent_.drop_handle();  // Not the last reference: the caller has an internal one.
  }
}

bool Dependency::keep(FutureCore& source) noexcept {
  const SpinGuard guard(lock_);
  if (!withdrawn_) {
    source.add_handle();
    kept_ = &source;
  }
  return !withdrawn_;
}

void Dependency::forget_source() noexcept {
  const SpinGuard guard(lock_);
  awaited_ = nullptr;
}

void Dependency::notify(bool happened) noexcept {
  forget_source();
  CallbackWaiter::notify(happened);
}

void Dependency::react(FutureCore* source) noexcept {
  forget_source();  // If the milestone had passed already, there was no notify().
  proceed(dependent_, source);
  dependent_.drop_handle();
}

}  // namespace cofuture::detail
