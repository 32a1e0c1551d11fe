// A Task's promise, and the storage in which a Task leaves its outcome.
#pragma once

#include <cofuture/task/detail/coro/promise_base.hpp>
#include <cofuture/task/detail/coro/slot.hpp>
#include <concepts>
#include <coroutine>
#include <exception>
#include <memory>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

[[noreturn]] void stop_for_missing_co_return(const Frame& frame) noexcept;

/// The co_return part of a Task's promise. A promise cannot have both return_value() and
/// return_void(), so void has a specialisation.
template <Returnable T>
class ReturnsValue : public PromiseBase {
 public:
  template <std::convertible_to<T> U = T>
    requires(!std::is_arithmetic_v<T>)
  void return_value(U&& value) {
    slot_->fill([&]() -> T { return std::forward<U>(value); });
    site = nullptr;
  }

  // A number is converted at the co_return, where the compiler can see that `0` fits any type.
  void return_value(std::conditional_t<std::is_arithmetic_v<T>, T, int> value) noexcept
    requires std::is_arithmetic_v<T>
  {
    slot_->fill([=] { return value; });
    site = nullptr;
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
    this->check_frame_layout(*this);
    return Task<T>(*this);
  }

  /// Says where the outcome goes. The Task's starter calls this, and keeps `slot` and `error` in
  /// place until the Task has ended.
  void deliver_to(Slot<T>& slot, std::exception_ptr& error) noexcept {
    this->return_into(slot);
    error_ = &error;
  }

  void unhandled_exception() noexcept { store_failure(std::current_exception()); }

  /// Ends the Task, which is suspended, with `error`: see early_end.hpp.
  void end_early(std::exception_ptr error) noexcept {
    store_failure(std::move(error));
    this->leave_successor();
    this->handle().destroy();
  }

  std::suspend_never final_suspend() const noexcept {
    // C++ leaves a missing co_return undefined. GCC and Clang both come here, with no value stored.
    if (!std::is_void_v<T> && this->site != nullptr) [[unlikely]] {
      stop_for_missing_co_return(*this);
    }
    if (this->completion != nullptr && this->context->scope.is_race()) [[unlikely]] {
      this->completion->ending();
    }
    this->leave_successor();
    return {};
  }

 private:
  void store_failure(std::exception_ptr error) noexcept {
    *error_ = std::move(error);
    detail::note_failure(*error_, *this);
    this->site = nullptr;
    if (this->completion != nullptr) {
      this->completion->ending();
    }
  }

  std::exception_ptr* error_;
};

/// Storage for the value or the exception of one Task. It can move only before that Task starts,
/// when it is empty.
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

/// Destroys a coroutine that never started. That coroutine may own another as an argument, and so
/// on without limit. So past a small depth, the destruction waits until the stack has unwound.
void discard(Frame* frame) noexcept;

// This deleter is inline. Otherwise the address of each Task would escape, and moving a Task would
// cost real stores.
struct DiscardFrame {
  void operator()(Frame* frame) const noexcept { discard(frame); }
};

/// Owns a coroutine until it starts.
template <Returnable T>
using OwnedTask = std::unique_ptr<TaskPromise<T>, DiscardFrame>;

}  // namespace cofuture::detail
