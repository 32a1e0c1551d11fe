// Waiters that run code on the thread that notifies them.
#pragma once

#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <exception>
#include <utility>

namespace cofuture::detail {

/// A waiter that calls react() when a future, its source, reaches a milestone. The waiter has no
/// reference to the source while it waits, since the two would then keep each other alive.
class CallbackWaiter : public WaiterNode, Job {
 public:
  /// Joins the waiters for `milestone`, or reacts at once if that has passed.
  void subscribe(FutureCore& source, Milestone milestone) noexcept;

  void notify(bool happened) noexcept override;

 protected:
  ~CallbackWaiter() = default;

  /// Does the waiter's work. It is called once, through run_inline(), as the last access to the
  /// waiter. `source` is null if the source was freed without ever running.
  virtual void react(FutureCore* source) noexcept = 0;

 private:
  void run() noexcept final;

  FutureCore* source_ = nullptr;
};

/// The part of a future (the dependent) that waits for another future (the source). then() and
/// stopped() make such futures. While it waits, a Dependency counts as a handle to the dependent.
class Dependency : CallbackWaiter {
 public:
  struct DebugOffsets;  // See debugger.cpp.

  void depend_on(FutureCore& source, Milestone milestone) noexcept;

 protected:
  explicit Dependency(FutureCore& dependent) noexcept : dependent_(dependent) {}
  ~Dependency() = default;

  /// Lets go of the source, whether it is awaited or kept. The dependent's destroy_body() calls
  /// this.
  void withdraw() noexcept;

  /// Keeps a handle to the source, for the dependent's body to read. proceed() calls this. Returns
  /// false if that body is destroyed already.
  bool keep(FutureCore& source) noexcept;

  /// Returns the source while that is awaited, and else null. It may be freed at any moment.
  const FutureCore* awaited() noexcept {
    const SpinGuard guard(lock_);
    return awaited_;
  }

  /// Returns the source that keep() has kept.
  FutureCore& kept() const noexcept { return *kept_; }

  /// Says what happens to the dependent when the source reaches its milestone. `source` is null as
  /// for react().
  virtual void proceed(FutureCore& dependent, FutureCore* source) noexcept = 0;

 private:
  void notify(bool happened) noexcept final;
  void react(FutureCore* source) noexcept final;
  void forget_source() noexcept;

  FutureCore& dependent_;
  Milestone milestone_ = Milestone::done;
  SpinLock lock_;  // Guards the fields below.
  bool withdrawn_ = false;
  FutureCore* awaited_ = nullptr;  // The source cannot be freed before notify() has cleared this.
  FutureCore* kept_ = nullptr;
};

/// A waiter on the heap that calls `action` and then deletes itself.
template <std::invocable<FutureCore&> F>
class Callback final : public CallbackWaiter, public CacheAllocated {
 public:
  explicit Callback(F action) : action_(std::move(action)) {}

 private:
  void react(FutureCore* source) noexcept override {
    try {
      if (source != nullptr) {
        action_(*source);
      }
    } catch (...) {
      report_unobserved(std::current_exception());
    }
    delete this;
  }

  F action_;
};

/// Calls `action(source)` when `source` is done; at once if it is. If `source` is dropped without
/// ever running, `action` is only destroyed.
template <std::invocable<FutureCore&> F>
void when_done(FutureCore& source, F action) {
  (new Callback<F>(std::move(action)))->subscribe(source, Milestone::done);
}

/// As when_done(), for the moment when the body of `source` is destroyed.
template <std::invocable<FutureCore&> F>
void when_stopped(FutureCore& source, F action) {
  (new Callback<F>(std::move(action)))->subscribe(source, Milestone::stopped);
}

}  // namespace cofuture::detail
