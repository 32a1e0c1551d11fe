// Waiting for a future, from a coroutine or by blocking.
#pragma once

#include <cofuture/task/detail/awaiter.hpp>
#include <cofuture/task/detail/future_core.hpp>
#include <cofuture/task/detail/time.hpp>
#include <cofuture/task/detail/value_core.hpp>
#include <stop_token>

namespace cofuture::detail {

class FutureWait : public Wait, Waiter {
 public:
  explicit FutureWait(FutureCore& core) noexcept : core_(&core) {}
  FutureWait(FutureWait&&) noexcept = default;

  bool try_finish() const noexcept { return core_->word().load().settled(); }

 protected:
  ~FutureWait() {
    if (waiting()) [[unlikely]] {
      abandon();
    }
  }

  FutureCore& core() const noexcept { return *core_; }

  /// Throws InterruptedError, unless the future is done after all.
  void resolve_interrupt() const;

 private:
  const char* describe() const noexcept final { return "a future"; }
  bool subscribe() noexcept final { return core_->add_waiter(*this); }
  bool withdraw() noexcept final { return core_->remove_waiter(*this); }
  void notify(bool happened) noexcept final;
  void abandon() noexcept;

  FutureCore* core_;
};

/// It borrows the handle's reference. `Take` is for an rvalue handle.
template <FutureValue T, bool Take>
class FutureAwaiter final : public Awaiter<FutureAwaiter<T, Take>, FutureWait> {
 public:
  explicit FutureAwaiter(ValueCore<T>& core) noexcept : Awaiter<FutureAwaiter, FutureWait>(core) {}

  decltype(auto) await_resume() const {
    if (this->interrupted()) [[unlikely]] {
      this->resolve_interrupt();
    }
    auto& core = static_cast<ValueCore<T>&>(this->core());
    if constexpr (Take) {
      return core.take();
    } else {
      return core.read();
    }
  }
};

/// Blocks until `core` is done. Returns false at the deadline, and throws InterruptedError if the
/// calling task is interrupted or `token` is stopped first.
bool block_until_done(FutureCore& core, Deadline deadline, const std::stop_token& token);

}  // namespace cofuture::detail
