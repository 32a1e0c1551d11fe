#pragma once

#include <cofuture/task/detail/sync/permits.hpp>
#include <cstddef>
#include <optional>
#include <utility>

namespace cofuture {
namespace detail {
class Acquire;
class AcquirePermit;
}  // namespace detail

/// A fair counting semaphore: requests are served in order, so a large request delays those behind
/// it. Any thread may use it. Destroying a semaphore while anyone waits ends the process.
///
/// A count above PTRDIFF_MAX, which is what a negative number converts to, is a
/// std::invalid_argument.
///
/// ```cpp
/// cofuture::Task<> download();
///
/// cofuture::Task<> download_politely(cofuture::Semaphore& connections) {
///   const auto permit = co_await connections.permit();
///   co_await download();
/// }
/// ```
class Semaphore {
 public:
  /// The ownership of some permits, which go back when the Permit is destroyed. A Permit must not
  /// outlive its semaphore.
  ///
  /// ```cpp
  /// cofuture::Task<> use_two(cofuture::Semaphore& buffers) {
  ///   cofuture::Semaphore::Permit permit = co_await buffers.permit(2);
  ///   std::printf("%zu buffers are ours\n", permit.count());
  ///   permit.release();
  /// }
  /// ```
  class [[nodiscard("the permits go back at once unless you keep this")]] Permit {
   public:
    /// A Permit that owns no permits.
    Permit() = default;
    Permit(Permit&& other) noexcept
        : permits_(other.permits_), count_(std::exchange(other.count_, 0)) {}
    Permit& operator=(Permit other) noexcept {
      std::swap(permits_, other.permits_);
      std::swap(count_, other.count_);
      return *this;
    }
    ~Permit() { release(); }

    /// Returns how many permits this object owns.
    std::size_t count() const noexcept { return count_; }

    /// Gives the permits back now, if it still has them.
    void release() noexcept {
      if (count_ != 0 && !permits_->give(std::exchange(count_, 0))) [[unlikely]] {
        detail::fatal("a Semaphore's count overflowed when a Permit went back");
      }
    }

   private:
    friend Semaphore;
    friend detail::AcquirePermit;

    Permit(detail::Permits& permits, std::size_t count) noexcept
        : permits_(&permits), count_(count) {}

    detail::Permits* permits_ = nullptr;
    std::size_t count_ = 0;
  };

  /// Makes a semaphore with `permits` available.
  explicit Semaphore(std::size_t permits) : permits_(checked(permits)) {}
  ~Semaphore() { permits_.require_no_waiters("a Semaphore was destroyed while it had waiters"); }

  /// `co_await acquire(n)` takes `n` permits, all at once, for release() to give back. It resumes
  /// on the waiter's executor. An interrupted wait takes none.
  detail::Acquire acquire(std::size_t count = 1);

  /// As acquire(), but the co_await yields a Permit, which gives the permits back by itself.
  detail::AcquirePermit permit(std::size_t count = 1);

  /// Takes `count` permits without waiting. Returns false if there are too few, or if anyone waits.
  [[nodiscard]] bool try_acquire(std::size_t count = 1) {
    return permits_.try_take(checked(count));
  }

  /// As try_acquire(), but returns a Permit, or nothing.
  [[nodiscard]] std::optional<Permit> try_permit(std::size_t count = 1) {
    if (!try_acquire(count)) {
      return std::nullopt;
    }
    return Permit(permits_, count);
  }

  /// Adds permits, which need not have been acquired.
  void release(std::size_t count = 1) {
    if (!permits_.give(count)) [[unlikely]] {
      reject_count();
    }
  }

  /// Returns how many permits are free at this moment.
  std::size_t available() const noexcept { return permits_.available(); }

 private:
  [[noreturn]] static void reject_count() {
    detail::throw_invalid_argument("a Semaphore's count of permits is negative or too large");
  }

  static std::size_t checked(std::size_t count) {
    if (count > detail::Permits::most) [[unlikely]] {
      reject_count();
    }
    return count;
  }

  detail::Permits permits_;
};

namespace detail {

/// The awaiter of Semaphore::acquire().
class [[nodiscard("co_await it")]] Acquire final : public Awaiter<Acquire, PermitWait> {
 public:
  Acquire(Permits& permits, std::size_t count) noexcept : Awaiter(permits, count) {}

  void await_resume() const { throw_if_interrupted(); }

 private:
  const char* describe() const noexcept override { return "a semaphore"; }
};

/// The awaiter of Semaphore::permit().
class [[nodiscard("co_await it")]] AcquirePermit final : public Awaiter<AcquirePermit, PermitWait> {
 public:
  AcquirePermit(Permits& permits, std::size_t count) noexcept : Awaiter(permits, count) {}

  Semaphore::Permit await_resume() const {
    throw_if_interrupted();
    return {permits_, request_.count};
  }

 private:
  const char* describe() const noexcept override { return "a semaphore"; }
};

}  // namespace detail

inline detail::Acquire Semaphore::acquire(std::size_t count) { return {permits_, checked(count)}; }

inline detail::AcquirePermit Semaphore::permit(std::size_t count) {
  return {permits_, checked(count)};
}

}  // namespace cofuture
