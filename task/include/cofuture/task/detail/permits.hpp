// The count behind Semaphore, and behind Mutex, which has one permit.
#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/wait_queue.hpp>
#include <cstddef>
#include <cstdint>

namespace cofuture::detail {

struct PermitRequest : SolePlace {
  std::size_t count = 1;
};

/// Nobody overtakes the queue, and a release gives its permits straight to the queue's front.
class Permits {
 public:
  /// Anything larger was a negative number.
  static constexpr std::size_t most = PTRDIFF_MAX;

  constexpr explicit Permits(std::size_t count) noexcept : available_(count) {}

  bool try_take(std::size_t count) noexcept {
    const SpinGuard guard(lock_);
    return take(count);
  }

  /// Returns false, and does nothing, if there would be more than `most`.
  bool give(std::size_t count) noexcept {
    {
      const SpinGuard guard(lock_);
      if (queue_.empty()) [[likely]] {
        return add(count);
      }
    }
    return give_to_queue(count);
  }

  /// Returns true if it took the permits. Otherwise `wait` is woken when it has them.
  bool take_or_join(PermitRequest& request, Wait& wait) noexcept;

  /// Wait::withdraw(). Static, because `permits` may be gone if the request was served.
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
  void serve_queue() noexcept;

  mutable SpinLock lock_;
  WaitQueue queue_{lock_};
  std::size_t available_;
};

/// The wait for permits; each awaiter on top of it says what it yields.
class PermitWait : public Wait {
 public:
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
