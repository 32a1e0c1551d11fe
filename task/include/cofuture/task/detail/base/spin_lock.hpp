#pragma once

#include <cofuture/task/detail/base/atomic.hpp>

namespace cofuture::detail {

/// A one-byte lock for short sections. Unlocking is a single store, so the next thread that takes
/// the lock may destroy it at once.
class SpinLock {
 public:
  // The acquire pairs with the release in unlock().
  bool try_lock() noexcept { return !locked_.exchange(true, acquire); }

  void lock() noexcept {
    if (!try_lock()) [[unlikely]] {
      lock_contended();
    }
  }

  void unlock() noexcept { locked_.store(false, release); }

 private:
  [[gnu::noinline]] void lock_contended() noexcept {
    Backoff backoff;
    do {
      backoff.pause();
    } while (locked_.load(relaxed) || !try_lock());
  }

  Atomic<bool> locked_{false};
};

/// A std::lock_guard for a SpinLock, which spares every user's build the cost of <mutex>.
class [[nodiscard]] SpinGuard {
 public:
  explicit SpinGuard(SpinLock& lock) noexcept : lock_(lock) { lock_.lock(); }
  SpinGuard(const SpinGuard&) = delete;
  SpinGuard& operator=(const SpinGuard&) = delete;
  ~SpinGuard() { lock_.unlock(); }

 private:
  SpinLock& lock_;
};

}  // namespace cofuture::detail
