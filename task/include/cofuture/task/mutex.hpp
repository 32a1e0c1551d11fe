#pragma once

#include <cofuture/task/detail/sync/permits.hpp>
#include <cstddef>
#include <optional>
#include <utility>

namespace cofuture {
namespace detail {
class MutexLock;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final.
class ConditionWait;
}  // namespace detail

/// A fair lock that may be held across a co_await, and released on any thread. It is not
/// recursive. Destroying it while it is held or waited for ends the process.
///
/// ```cpp
/// cofuture::Task<> append(cofuture::Mutex& mutex, std::vector<int>& shared, int number) {
///   const auto guard = co_await mutex.lock();
///   shared.push_back(number);
/// }
/// ```
class Mutex {
 public:
  /// The ownership of a locked mutex, which lasts until the guard is destroyed or unlocked.
  ///
  /// ```cpp
  /// cofuture::Task<> count(cofuture::Mutex& mutex, int& visits) {
  ///   cofuture::Mutex::Guard guard = co_await mutex.lock();
  ///   const int now = ++visits;
  ///   guard.unlock();
  ///   std::printf("%d\n", now);
  /// }
  /// ```
  class [[nodiscard("the mutex is unlocked at once unless you keep the guard")]] Guard {
   public:
    /// An empty guard.
    Guard() = default;
    Guard(Guard&& other) noexcept : mutex_(std::exchange(other.mutex_, nullptr)) {}
    Guard& operator=(Guard other) noexcept {
      std::swap(mutex_, other.mutex_);
      return *this;
    }
    ~Guard() { unlock(); }

    /// False for a guard that is empty, moved from or unlocked.
    bool owns_lock() const noexcept { return mutex_ != nullptr; }

    /// Hands the mutex to the oldest waiter, or frees it. A second call does nothing.
    void unlock() noexcept {
      if (mutex_ != nullptr) {
        std::exchange(mutex_, nullptr)->permits_.give(1);
      }
    }

   private:
    friend Mutex;
    friend detail::MutexLock;
    friend detail::ConditionWait;

    explicit Guard(Mutex& mutex) noexcept : mutex_(&mutex) {}

    Mutex* mutex_ = nullptr;
  };

  constexpr Mutex() = default;
  ~Mutex();

  /// `auto guard = co_await mutex.lock()` waits for the mutex, and resumes on the waiter's
  /// executor. An interrupted wait does not take the mutex.
  detail::MutexLock lock() noexcept;

  /// Locks without waiting. The result is empty if the mutex is locked already.
  [[nodiscard]] std::optional<Guard> try_lock() noexcept {
    if (!permits_.try_take(1)) {
      return std::nullopt;
    }
    return Guard(*this);
  }

 private:
  friend detail::MutexLock;
  friend detail::ConditionWait;

  detail::Permits permits_{1};
  // How many guards wait on a ConditionVariable. Only the mutex's owner changes this.
  std::size_t condition_waiters_ = 0;
};

namespace detail {

/// The awaiter of Mutex::lock().
class [[nodiscard("write `auto guard = co_await mutex.lock()`")]] MutexLock final
    : public Awaiter<MutexLock, PermitWait> {
 public:
  explicit MutexLock(Mutex& mutex) noexcept : Awaiter(mutex.permits_, 1), mutex_(mutex) {}

  [[nodiscard("keep the guard")]] Mutex::Guard await_resume() const {
    throw_if_interrupted();
    return Mutex::Guard(mutex_);
  }

 private:
  const char* describe() const noexcept override { return "a mutex"; }

  Mutex& mutex_;
};

}  // namespace detail

inline detail::MutexLock Mutex::lock() noexcept { return detail::MutexLock(*this); }

}  // namespace cofuture
