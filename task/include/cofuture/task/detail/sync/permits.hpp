// The count behind Semaphore, and behind Mutex, which has one permit.
#pragma once

#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/sync/wait_queue.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

/// A waiter's entry in the queue for permits.
struct PermitRequest : SingleEntry {
  std::size_t count = 1;
};

/// A count of permits with a fair queue. Nobody overtakes the queue, and permits that come back go
/// straight to the waiter at its front.
class Permits {
 public:
  /// The largest count. Anything larger was a negative number before its conversion.
  static constexpr std::size_t most = PTRDIFF_MAX;

  constexpr explicit Permits(std::size_t count) noexcept : available_(count) {}

  bool try_take(std::size_t count) noexcept {
    const SpinGuard guard(lock_);
    return take(count);
  }

  /// Adds permits. Returns false, and adds none, if there would be more than `most`.
  bool give(std::size_t count) noexcept {
    {
      const SpinGuard guard(lock_);
      if (queue_.empty()) [[likely]] {
        return add(count);
      }
    }
    return give_to_queue(count);
  }

  /// Takes the permits and returns true, or else joins the queue. `wait` is then woken when it has
  /// the permits.
  bool take_or_join(PermitRequest& request, Wait& wait) noexcept;

  /// Does Wait::withdraw() for `request`. The function is static, because `permits` may be
  /// destroyed already if the request was served.
  static bool withdraw(PermitRequest& request, Permits* permits) noexcept;

  std::size_t available() const noexcept {
    const SpinGuard guard(lock_);
    return available_;
  }

  void require_no_waiters(const char* message) noexcept { queue_.require_no_waiters(message); }

 private:
  bool take(std::size_t count) noexcept {
    if (count > available_ || (!queue_.empty() && count != 0)) {
      return false;
    }
    available_ -= count;
    return true;
  }

  bool add(std::size_t count) noexcept {
    if (count > most - available_) [[unlikely]] {
      return false;
    }
    available_ += count;
    return true;
  }

  bool give_to_queue(std::size_t count) noexcept;
  /// Gives permits to the waiters at the front, as long as there are enough. The caller has the
  /// lock.
  void serve_queue() noexcept;

  mutable SpinLock lock_;
  WaitQueue queue_{lock_};
  std::size_t available_;
};

/// The wait for permits. Each awaiter that derives from it says what the co_await yields.
class PermitWait : public Wait {
 public:
  struct DebugOffsets;  // See debugger.cpp.

  PermitWait(Permits& permits, std::size_t count) noexcept : permits_(permits) {
    request_.count = count;
  }
  PermitWait(PermitWait&&) noexcept = default;

  bool try_finish() noexcept { return permits_.try_take(request_.count); }

 protected:
  ~PermitWait() = default;

  Permits& permits_;
  PermitRequest request_;

 private:
  bool subscribe() noexcept final { return !permits_.take_or_join(request_, *this); }
  bool withdraw() noexcept final { return Permits::withdraw(request_, &permits_); }
};

}  // namespace cofuture::detail
