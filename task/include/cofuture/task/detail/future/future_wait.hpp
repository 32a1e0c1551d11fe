// Waiting for a future, from a coroutine or by blocking.
#pragma once

#include <cofuture/task/detail/base/time.hpp>
#include <cofuture/task/detail/coro/awaiter.hpp>
#include <cofuture/task/detail/future/future_core.hpp>
#include <cofuture/task/detail/future/value_core.hpp>
#include <exception>
#include <stop_token>

namespace cofuture::detail {

/// The wait for a future to be done. It is a node in that future's WaiterStack.
class FutureWait : public Wait, WaiterNode {
 public:
  struct DebugOffsets;  // See debugger.cpp.

  explicit FutureWait(FutureCore& core) noexcept : core_(&core) {}
  FutureWait(FutureWait&&) noexcept = default;

  bool try_finish() const noexcept { return core_->status().is_final(); }

 protected:
  ~FutureWait() {
    if (waiting()) [[unlikely]] {
      abandon();
    }
  }

  FutureCore& core() const noexcept { return *core_; }

  /// Decides what a wait yields if it was interrupted or found no value. Returns an
  /// InterruptedError or the future's own error, or null if there is a value to deliver after all.
  std::exception_ptr find_failure() const;

  /// Throws what find_failure() returns.
  void check_outcome() const;

 private:
  const char* describe() const noexcept final { return "a future"; }
  std::string describe_source() const final;
  const FutureCore* awaited_task() const noexcept final { return core_->stands_for(); }
  bool subscribe() noexcept final { return core_->add_waiter(*this); }
  bool withdraw() noexcept final { return core_->remove_waiter(*this); }
  void notify(bool happened) noexcept final;
  void abandon() noexcept;

  FutureCore* core_;
};

/// The awaiter of a FutureTask. It has no reference of its own, so the handle must outlive it.
/// `Take` is true for an rvalue handle, whose value may be moved out.
template <FutureValue T, bool Take>
class FutureAwaiter final : public Awaiter<FutureAwaiter<T, Take>, FutureWait> {
 public:
  explicit FutureAwaiter(ValueCore<T>& core) noexcept : Awaiter<FutureAwaiter, FutureWait>(core) {}

  std::exception_ptr await_failure() {
    const bool has_value = !this->interrupted() && this->core().status().has_value();
    std::exception_ptr error = has_value ? nullptr : this->find_failure();
    this->set_interrupted(false);  // Or await_resume() would count the delivery a second time.
    return error;
  }

  decltype(auto) await_resume() const {
    auto& core = static_cast<ValueCore<T>&>(this->core());
    if (this->interrupted() || !core.has_value()) [[unlikely]] {
      this->check_outcome();
    }
    if constexpr (Take) {
      return core.take_checked();
    } else {
      return core.read_checked();
    }
  }
};

/// Blocks until `core` is done. Returns false at the deadline, and throws InterruptedError if the
/// calling task is interrupted or `token` is stopped first.
bool block_until_done(FutureCore& core, Deadline deadline, const std::stop_token& token);

}  // namespace cofuture::detail
