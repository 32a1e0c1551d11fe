// An AsyncGenerator's promise, and the two ways in which its next item is awaited.
//
// Each next() lends the generator the awaiter's context, and runs it as a child until it yields.
#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cofuture/task/detail/promise_base.hpp>
#include <cofuture/task/detail/task_promise.hpp>
#include <concepts>
#include <coroutine>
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

class GeneratorFrame : public PromiseBase {
 public:
  void return_void() const noexcept {}

  /// Begins a next(). Returns false if the body has ended, and must not be resumed.
  bool enter();

  bool busy() const noexcept { return busy_.load(acquire); }

 protected:
  void leave() noexcept { busy_.store(false, release); }

  /// Throws, once, what ended the body.
  [[noreturn]] void fail();

 private:
  Atomic<bool> busy_{false};  // Atomic only to catch misuse. Its releases pair with its acquires.
  bool cut_short_ = false;    // An interrupt ended the body.
};

struct DestroyGenerator {
  void operator()(GeneratorFrame* frame) const noexcept {
    if (frame->busy()) [[unlikely]] {
      fatal("an AsyncGenerator was destroyed while its next() was awaited");
    }
    frame->self.destroy();
  }
};

template <Yieldable T>
class GeneratorPromise final : public GeneratorFrame {
 public:
  AsyncGenerator<T> get_return_object() noexcept {
    adopt(std::coroutine_handle<GeneratorPromise>::from_promise(*this));
    return AsyncGenerator<T>(*this);
  }

  template <std::convertible_to<T> U = T>
  ReturnToParent yield_value(U&& value) {
    item_.emplace(std::forward<U>(value));
    return {};
  }

  template <std::convertible_to<T> U = T>
    requires OwningTemporary<U>
  COFUTURE_WARN_OF_YIELDED_TEMPORARY ReturnToParent yield_value(U&& value) {
    item_.emplace(std::forward<U>(value));
    return {};
  }

  std::optional<T> take_item() {
    struct Leave {
      ~Leave() {
        promise.item_.reset();
        promise.leave();
      }
      GeneratorPromise& promise;
    };
    const Leave on_every_way_out{*this};
    if (error) [[unlikely]] {
      fail();
    }
    return std::move(item_);
  }

 private:
  std::optional<T> item_;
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
      generator_.context = parent.context;
      generator_.parent = &parent;
      generator_.completion = nullptr;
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
    if (!generator_.enter()) {
      return false;
    }
    generator_.parent = nullptr;
    return start(generator_, parent);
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
