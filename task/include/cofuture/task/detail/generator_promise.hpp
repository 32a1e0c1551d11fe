// An AsyncGenerator's promise, and the two ways in which its next item is awaited.
//
// Each next() lends the generator the awaiter's context, and runs it as a child until it yields.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/promise_base.hpp>
#include <cofuture/task/detail/slot.hpp>
#include <cofuture/task/detail/task_awaiters.hpp>
#include <concepts>
#include <coroutine>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

namespace cofuture {
namespace detail {
template <class T>
concept Yieldable = std::is_object_v<T> && std::move_constructible<T>;
}

template <detail::Yieldable T>
class AsyncGenerator;
}  // namespace cofuture

namespace cofuture::detail {

/// Leaves the generator for good, or until its parent asks for more.
struct ReturnToParent : std::suspend_always {
  template <OurPromise P>
  void await_suspend(std::coroutine_handle<P> coroutine) const noexcept {
    coroutine.promise().leave_successor();
  }
};

class GeneratorFrame : public PromiseBase {
 public:
  void return_void() const noexcept {}
  void unhandled_exception() noexcept { error_ = std::current_exception(); }
  ReturnToParent final_suspend() const noexcept { return {}; }

  /// Begins a next(). Returns false if the body has ended, and must not be resumed.
  bool enter();

  bool busy() const noexcept { return busy_.load(acquire); }

 protected:
  void leave() noexcept { busy_.store(false, release); }

  /// Throws, once, what ended the body.
  void throw_if_failed() {
    if (error_) [[unlikely]] {
      fail();
    }
  }

 private:
  [[noreturn]] void fail();

  std::exception_ptr error_;
  Atomic<bool> busy_{false};  // Atomic only to catch misuse. Its releases pair with its acquires.
  bool cut_short_ = false;    // An interrupt ended the body.
};

struct DestroyGenerator {
  void operator()(GeneratorFrame* frame) const noexcept {
    if (frame->busy()) [[unlikely]] {
      fatal("an AsyncGenerator was destroyed while its next() was awaited");
    }
    frame->handle().destroy();
  }
};

template <Yieldable T>
class GeneratorPromise final : public GeneratorFrame {
 public:
  AsyncGenerator<T> get_return_object() noexcept {
    adopt(*this);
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

  std::optional<T> take_item() {
    struct Leave {
      ~Leave() {
        promise.item_.clear();
        promise.has_item_ = false;
        promise.leave();
      }
      GeneratorPromise& promise;
    };
    const Leave on_every_way_out{*this};
    throw_if_failed();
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

  std::optional<T> await_resume() const { return generator_.take_item(); }

 private:
  GeneratorPromise<T>& generator_;
};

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

template <Yieldable T>
class [[nodiscard("co_await it")]] NextItem {
 public:
  explicit NextItem(GeneratorPromise<T>& generator) noexcept : generator_(&generator) {}

  auto operator co_await() const noexcept { return ForeignNextAwaiter<T>(*generator_); }

 private:
  friend NextAwaiter<T> awaiter_in(NextItem next, Frame& parent) {
    if (parent.context->scope.requested()) [[unlikely]] {
      throw_interrupted();
    }
    return NextAwaiter<T>(*next.generator_);
  }

  GeneratorPromise<T>* generator_;
};

}  // namespace cofuture::detail
