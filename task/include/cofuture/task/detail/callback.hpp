#pragma once

#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/scheduler.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <exception>
#include <utility>

namespace cofuture::detail {

/// A waiter on the heap that calls `action(source)` once, through run_inline(), and frees itself.
/// If the source is dropped without ever running, `action` is only destroyed.
///
/// It has no reference to the source while it waits, since that would be a cycle.
template <std::invocable<FutureCore&> F>
class Callback final : public Waiter, Job, public CacheAllocated {
 public:
  Callback(FutureCore& source, F action) : source_(&source), action_(std::move(action)) {}

  void notify(bool happened) noexcept override {
    if (happened) {
      source_->add_handle();
    } else {
      source_ = nullptr;
    }
    run_inline(*this);
  }

  /// For a source that was done before this could join its waiters.
  void call_now() noexcept {
    source_->add_handle();
    const EnterContext outside(nullptr);
    run();
  }

 private:
  void run() noexcept override {
    FutureCore* source = source_;
    try {
      if (source != nullptr) {
        action_(*source);
      }
    } catch (...) {
      report_unobserved(std::current_exception());
    }
    delete this;
    if (source != nullptr) {
      source->drop_handle();
    }
  }

  FutureCore* source_;
  F action_;
};

/// Calls `action(source)` when `source` is done; at once if it is.
template <std::invocable<FutureCore&> F>
void when_done(FutureCore& source, F action) {
  auto* callback = new Callback<F>(source, std::move(action));
  if (!source.add_waiter(*callback)) {
    callback->call_now();
  }
}

/// Calls `action(source)` when the body of `source` is gone; at once if it is.
template <std::invocable<FutureCore&> F>
void when_stopped(FutureCore& source, F action) {
  auto* callback = new Callback<F>(source, std::move(action));
  if (!source.add_stop_waiter(*callback)) {
    callback->call_now();
  }
}

}  // namespace cofuture::detail
