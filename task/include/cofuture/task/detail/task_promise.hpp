// A Task's promise, and where it leaves its outcome.
#pragma once

#include <cofuture/task/detail/promise_base.hpp>
#include <cofuture/task/detail/slot.hpp>
#include <concepts>
#include <coroutine>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture {
template <detail::Returnable T = void>
class Task;
}

namespace cofuture::detail {

template <Returnable T>
class ReturnsValue : public PromiseBase {
 public:
  template <std::convertible_to<T> U = T>
    requires(!std::is_arithmetic_v<T>)
  void return_value(U&& value) {
    slot_->fill([&]() -> T { return std::forward<U>(value); });
  }

  // A number is converted at the co_return, where the compiler can see that `0` fits any type.
  void return_value(std::conditional_t<std::is_arithmetic_v<T>, T, int> value) noexcept
    requires std::is_arithmetic_v<T>
  {
    slot_->fill([=] { return value; });
  }

 protected:
  void return_into(Slot<T>& slot) noexcept { slot_ = &slot; }

 private:
  Slot<T>* slot_;
};

template <>
class ReturnsValue<void> : public PromiseBase {
 public:
  void return_void() const noexcept {}

 protected:
  void return_into(Slot<void>& /*slot*/) const noexcept {}
};

template <Returnable T>
class TaskPromise final : public ReturnsValue<T> {
 public:
  Task<T> get_return_object() noexcept {
    this->adopt(*this);
    return Task<T>(*this);
  }

  /// For whoever starts it. Both must stay in place until it has ended.
  void deliver_to(Slot<T>& slot, std::exception_ptr& error) noexcept {
    this->return_into(slot);
    error_ = &error;
  }

  void unhandled_exception() noexcept {
    *error_ = std::current_exception();
    if (this->completion != nullptr) {
      this->completion->ending();
    }
  }

  std::suspend_never final_suspend() const noexcept {
    if (this->completion != nullptr && this->context->scope.is_race()) [[unlikely]] {
      this->completion->ending();
    }
    this->leave_successor();
    return {};
  }

 private:
  std::exception_ptr* error_;
};

/// Room for what one Task ends with. It can move only before that starts, when it holds nothing.
template <Returnable T>
struct Outcome {
  Outcome() = default;
  Outcome(Outcome&& /*other*/) noexcept {}

  void expect(TaskPromise<T>& task) noexcept { task.deliver_to(slot, error); }

  T take() {
    if (error) [[unlikely]] {
      std::rethrow_exception(error);
    }
    return slot.take();
  }

  std::exception_ptr error;
  [[no_unique_address]] Slot<T> slot;
};

/// Destroys a coroutine that never started. It may hold another as an argument, and so on without
/// limit, so past a small depth this waits until the stack has unwound.
void discard(Frame* frame) noexcept;

// Inline, or the address of each Task would escape, and moving one would cost real stores.
struct DiscardFrame {
  void operator()(Frame* frame) const noexcept { discard(frame); }
};

/// Owns a coroutine until it starts.
template <Returnable T>
using OwnedTask = std::unique_ptr<TaskPromise<T>, DiscardFrame>;

}  // namespace cofuture::detail
