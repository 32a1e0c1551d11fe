#pragma once

#include <cofuture/task/detail/permits.hpp>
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
class Mutex {
 public:
  /// Holds the mutex until it is destroyed or unlocked.
  class [[nodiscard("the mutex is unlocked at once unless you keep the guard")]] Guard {
   public:
    Guard() = default;
    Guard(Guard&& other) noexcept : mutex_(std::exchange(other.mutex_, nullptr)) {}
    Guard& operator=(Guard other) noexcept {
      std::swap(mutex_, other.mutex_);
      return *this;
    }
    ~Guard() { unlock(); }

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

  /// `auto guard = co_await mutex.lock()`. It resumes on the waiter's executor. An interrupted
  /// wait does not take the mutex.
  detail::MutexLock lock() noexcept;

  /// Empty if the mutex is held.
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
  std::size_t sleepers_ = 0;  // Guards that wait on a ConditionVariable. The holder changes it.
};

namespace detail {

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
