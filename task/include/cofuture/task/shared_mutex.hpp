#pragma once

#include <cofuture/task/detail/sync/permits.hpp>
#include <cstddef>
#include <optional>
#include <utility>

namespace cofuture {
namespace detail {
class SharedMutexLock;  // NOLINT(cppcoreguidelines-virtual-class-destructor): it is final.
}

/// A lock for one writer or any number of readers, which may be held across a co_await. It is fair:
/// a reader waits behind a writer that came before it. So a task that holds a shared lock must not
/// ask for another. Destroying the mutex while it is held or waited for ends the process.
///
/// ```cpp
/// cofuture::Task<int> look_up(cofuture::SharedMutex& mutex, const std::map<int, int>& table) {
///   const auto guard = co_await mutex.lock_shared();
///   co_return table.at(7);
/// }
/// ```
class SharedMutex {
 public:
  /// The ownership of either kind of lock, which lasts until the guard is destroyed or unlocked.
  ///
  /// ```cpp
  /// cofuture::Task<> count(cofuture::SharedMutex& mutex, int& visits) {
  ///   cofuture::SharedMutex::Guard guard = co_await mutex.lock();
  ///   const int now = ++visits;
  ///   guard.unlock();
  ///   std::printf("%d\n", now);
  /// }
  /// ```
  class [[nodiscard("the mutex is unlocked at once unless you keep the guard")]] Guard {
   public:
    /// An empty guard.
    Guard() = default;
    Guard(Guard&& other) noexcept
        : permits_(other.permits_), count_(std::exchange(other.count_, 0)) {}
    Guard& operator=(Guard other) noexcept {
      std::swap(permits_, other.permits_);
      std::swap(count_, other.count_);
      return *this;
    }
    ~Guard() { unlock(); }

    /// False for a guard that is empty, moved from or unlocked.
    bool owns_lock() const noexcept { return count_ != 0; }

    /// Gives the lock up. A second call does nothing.
    void unlock() noexcept {
      if (count_ != 0) {
        permits_->give(std::exchange(count_, 0));
      }
    }

   private:
    friend SharedMutex;
    friend detail::SharedMutexLock;

    Guard(detail::Permits& permits, std::size_t count) noexcept
        : permits_(&permits), count_(count) {}

    detail::Permits* permits_ = nullptr;
    std::size_t count_ = 0;
  };

  constexpr SharedMutex() = default;
  ~SharedMutex() {
    permits_.require_no_waiters("a SharedMutex was destroyed while it had waiters");
    if (permits_.available() != for_writer) {
      detail::fatal("a SharedMutex was destroyed while it was locked");
    }
  }

  /// `auto guard = co_await mutex.lock()` waits until nobody else holds the mutex, and resumes on
  /// the waiter's executor. An interrupted wait takes nothing, and lets the readers behind it in.
  detail::SharedMutexLock lock() noexcept;

  /// As lock(), for a reader: it waits only for the writers that came before it.
  detail::SharedMutexLock lock_shared() noexcept;

  /// As lock(), without waiting. The result is empty if lock() would wait.
  [[nodiscard]] std::optional<Guard> try_lock() noexcept { return try_take(for_writer); }

  /// As lock_shared(), without waiting. The result is empty if lock_shared() would wait.
  [[nodiscard]] std::optional<Guard> try_lock_shared() noexcept { return try_take(for_reader); }

 private:
  // A writer takes all the permits that there are.
  static constexpr std::size_t for_writer = detail::Permits::most;
  static constexpr std::size_t for_reader = 1;

  std::optional<Guard> try_take(std::size_t count) noexcept {
    if (!permits_.try_take(count)) {
      return std::nullopt;
    }
    return Guard(permits_, count);
  }

  detail::Permits permits_{for_writer};
};

namespace detail {

/// The awaiter of SharedMutex::lock() and lock_shared().
class [[nodiscard("write `auto guard = co_await mutex.lock()`")]] SharedMutexLock final
    : public Awaiter<SharedMutexLock, PermitWait> {
 public:
  SharedMutexLock(Permits& permits, std::size_t count) noexcept : Awaiter(permits, count) {}

  [[nodiscard("keep the guard")]] SharedMutex::Guard await_resume() const {
    throw_if_interrupted();
    return {permits_, request_.count};
  }

 private:
  const char* describe() const noexcept override {
    return request_.count == 1 ? "a shared mutex, to read" : "a shared mutex, to write";
  }
};

}  // namespace detail

inline detail::SharedMutexLock SharedMutex::lock() noexcept { return {permits_, for_writer}; }

inline detail::SharedMutexLock SharedMutex::lock_shared() noexcept {
  return {permits_, for_reader};
}

}  // namespace cofuture
