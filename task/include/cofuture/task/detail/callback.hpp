// Waiters that run code on the thread that notifies them.
#pragma once

#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cofuture/task/errors.hpp>
#include <concepts>
#include <exception>
#include <utility>

namespace cofuture::detail {

/// It has no reference to its source while it waits, since that would be a cycle.
class Reaction : public Waiter, Job {
 public:
  /// Joins the waiters for `milestone`, or reacts at once if that has passed.
  void subscribe(FutureCore& source, Milestone milestone) noexcept;

  void notify(bool happened) noexcept override;

 protected:
  ~Reaction() = default;

  /// Called once, through run_inline(), as the last access. `source` is null if it was dropped
  /// without ever running.
  virtual void react(FutureCore* source) noexcept = 0;

 private:
  void run() noexcept final;

  FutureCore* source_ = nullptr;
};

/// The part of a future that waits for another. Meanwhile it counts as a handle to its own future.
class Dependency : Reaction {
 public:
  void depend_on(FutureCore& source, Milestone milestone) noexcept;

 protected:
  explicit Dependency(FutureCore& dependent) noexcept : dependent_(dependent) {}
  ~Dependency() = default;

  /// For the dependent's destroy_body(): lets go of the source, whether it is awaited or kept.
  void withdraw() noexcept;

  /// For proceed(): keeps a handle to the source for the body. Returns false if that is gone.
  bool keep(FutureCore& source) noexcept;

  /// For the body.
  FutureCore& kept() const noexcept { return *kept_; }

  /// As react().
  virtual void proceed(FutureCore& dependent, FutureCore* source) noexcept = 0;

 private:
  void notify(bool happened) noexcept final;
  void react(FutureCore* source) noexcept final;
  void forget_source() noexcept;

  FutureCore& dependent_;
  Milestone milestone_ = Milestone::done;
  SpinLock lock_;  // Guards the rest.
  bool withdrawn_ = false;
  FutureCore* awaited_ = nullptr;  // It cannot be freed before notify() has cleared this.
  FutureCore* kept_ = nullptr;
};

template <std::invocable<FutureCore&> F>
class Callback final : public Reaction, public CacheAllocated {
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

/// The same, for when the body of `source` is gone.
template <std::invocable<FutureCore&> F>
void when_stopped(FutureCore& source, F action) {
  (new Callback<F>(std::move(action)))->subscribe(source, Milestone::stopped);
}

}  // namespace cofuture::detail
