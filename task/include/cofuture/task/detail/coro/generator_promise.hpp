// An AsyncGenerator's promise, and the two ways in which its next item is awaited.
//
// Each next() lends the generator the awaiter's context, and runs it as a child until it yields.
#pragma once

#include <cofuture/task/constraints.hpp>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/coro/promise_base.hpp>
#include <cofuture/task/detail/coro/slot.hpp>
#include <cofuture/task/detail/coro/task_awaiters.hpp>
#include <concepts>
#include <coroutine>
#include <cstddef>
#include <exception>
#include <memory>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture {
template <constraints::Yieldable T>
class AsyncGenerator;
}  // namespace cofuture

namespace cofuture::detail {

/// The awaiter of a generator's co_yield and of its end: suspends it, and resumes its parent.
struct ReturnToParent : std::suspend_always {
  template <OurPromise P>
  void await_suspend(std::coroutine_handle<P> coroutine) const noexcept {
    coroutine.promise().leave_successor();
  }
};

/// The part of a generator's promise that does not depend on the item's type.
class GeneratorFrame : public PromiseBase {
 public:
  static void* operator new(std::size_t size);
  static void operator delete(void* block, std::size_t size) noexcept;

  void return_void() const noexcept {}
  void unhandled_exception() noexcept {
    error_ = std::current_exception();
    note_failure(error_, *this);
  }
  ReturnToParent final_suspend() const noexcept { return {}; }

  /// Begins a next(). Returns false if the body has ended, and must not be resumed.
  bool enter();

  /// Whether a next() is under way.
  bool busy() const noexcept { return busy_.load(acquire); }

  /// Ends a next() and returns the exception that ended the body, if there is one. The exception is
  /// given out only once.
  std::exception_ptr take_failure() noexcept;

  /// Destroys the coroutine, or frees what end_early() has left of it.
  void destroy() noexcept;

 protected:
  /// Destroys the coroutine and this promise, but does not free the frame. Returns the frame's
  /// size.
  std::size_t destroy_in_place() noexcept;

  /// Makes this new promise stand for a coroutine that destroy_in_place() has ended with `error`.
  void stand_in(std::exception_ptr error, std::size_t frame_size) noexcept;

  /// Ends a next().
  void leave() noexcept { busy_.store(false, release); }

  void throw_if_failed() {
    if (error_) [[unlikely]] {
      std::rethrow_exception(take_failure());
    }
  }

 private:
  std::exception_ptr error_;
  std::size_t ended_frame_size_ = 0;  // Zero while the coroutine exists.
  Atomic<bool> busy_{false};          // Atomic only to catch misuse. leave() pairs with enter().
  bool cut_short_ = false;            // An interrupt ended the body.
};

/// Destroys a generator, which may own another, and so on without limit. The stack stays bounded.
struct DestroyGenerator {
  void operator()(GeneratorFrame* frame) const noexcept;
};

template <Yieldable T>
class GeneratorPromise final : public GeneratorFrame {
 public:
  AsyncGenerator<T> get_return_object() noexcept {
    check_frame_layout(*this);
    return AsyncGenerator<T>(*this);
  }

  template <std::convertible_to<T> U = T>
  ReturnToParent yield_value(U&& value) {
    keep(std::forward<U>(value));
    return {};
  }

  template <std::convertible_to<T> U = T>
    requires OwningTemporary<U>
  COFUTURE_WARN_OF_YIELDED_TEMPORARY ReturnToParent yield_value(U&& value) {
    keep(std::forward<U>(value));
    return {};
  }

  /// Ends the body, which is suspended, with `error`: see early_end.hpp. The AsyncGenerator still
  /// points to this promise, so a new promise takes its place.
  void end_early(std::exception_ptr error) noexcept {
    note_failure(error, *this);
    leave_successor();
    const std::size_t size = destroy_in_place();
    std::construct_at(this)->stand_in(std::move(error), size);
  }

  /// Ends a next(): returns the yielded item or nothing, or throws the body's exception.
  std::optional<T> take_item() {
    throw_if_failed();
    struct Leave {
      ~Leave() {
        promise.item_.clear();
        promise.has_item_ = false;
        promise.leave();
      }
      GeneratorPromise& promise;
    };
    const Leave on_every_way_out{*this};
    return has_item_ ? std::optional<T>(std::in_place, std::move(item_.get())) : std::nullopt;
  }

 private:
  template <std::convertible_to<T> U>
  void keep(U&& value) {
    item_.fill([&]() -> U&& { return std::forward<U>(value); });
    has_item_ = true;
  }

  bool has_item_ = false;
  Slot<T> item_;
};

/// The awaiter of next() in a Task or in another generator.
template <Yieldable T>
class NextAwaiter : public NativeAwaiter {
 public:
  explicit NextAwaiter(GeneratorPromise<T>& generator) noexcept : generator_(generator) {}

  bool await_ready() const noexcept { return false; }

  template <OurPromise P>
  void await_suspend(std::coroutine_handle<P> coroutine) const {
    Frame& parent = coroutine.promise();
    // Even an ended generator goes through drive(), which spends the budget.
    Frame* successor = &parent;
    if (generator_.enter()) {
      generator_.prepare(*parent.context, &parent, nullptr);
      successor = &generator_;
    }
    thread_state().next = successor;
  }

  std::exception_ptr await_failure() const noexcept { return generator_.take_failure(); }
  std::optional<T> await_resume() const { return generator_.take_item(); }

 private:
  GeneratorPromise<T>& generator_;
};

/// The awaiter of next() in a foreign coroutine.
template <Yieldable T>
class ForeignNextAwaiter final : public ForeignParent {
 public:
  explicit ForeignNextAwaiter(GeneratorPromise<T>& generator) noexcept : generator_(generator) {}

  COFUTURE_SUSPEND_POINT bool await_suspend(std::coroutine_handle<> parent) {
    return generator_.enter() && start(generator_, parent);
  }

  std::optional<T> await_resume() const { return generator_.take_item(); }

 private:
  GeneratorPromise<T>& generator_;
};

/// What next() returns. The kind of the awaiting coroutine chooses one of the two awaiters above.
template <Yieldable T>
class [[nodiscard("co_await it")]] NextItem {
 public:
  explicit NextItem(GeneratorPromise<T>& generator) noexcept : generator_(&generator) {}

  auto operator co_await() const noexcept { return ForeignNextAwaiter<T>(*generator_); }

 private:
  friend NextAwaiter<T> awaiter_in(NextItem next, Frame& parent) {
    if (parent.context->scope.is_interrupted()) [[unlikely]] {
      throw_interrupted();
    }
    return NextAwaiter<T>(*next.generator_);
  }

  GeneratorPromise<T>* generator_;
};

}  // namespace cofuture::detail
