#pragma once

#include <cofuture/task/detail/generator_promise.hpp>
#include <memory>

namespace cofuture {

/// A lazy coroutine that may co_await, and gives out items with co_yield. Its body runs only inside
/// next(), with that awaiter's executor, interrupt and task-locals.
///
/// Destroying it between items destroys the body's locals; doing so during a next() ends the
/// process.
template <detail::Yieldable T>
class [[nodiscard("a generator does nothing by itself: co_await its next()")]] AsyncGenerator {
 public:
  using promise_type = detail::GeneratorPromise<T>;
  using value_type = T;

  /// An empty generator. Its next() is a std::logic_error.
  AsyncGenerator() = default;

  bool valid() const noexcept { return promise_ != nullptr; }

  /// `co_await next()` yields the next item, or nothing once the body has ended. It throws, once,
  /// what the body throws, and resumes on the awaiter's executor. Two at once are a
  /// std::logic_error.
  ///
  /// An interrupt before it starts leaves the generator as it was. A later one reaches whatever the
  /// body awaits; if that ends the body, each later next() throws CancelledError.
  detail::NextItem<T> next() {
    if (!valid()) [[unlikely]] {
      detail::throw_logic_error("this AsyncGenerator is empty, or was moved from");
    }
    return detail::NextItem<T>(*promise_);
  }

 private:
  friend promise_type;

  explicit AsyncGenerator(promise_type& promise) noexcept : promise_(&promise) {}

  std::unique_ptr<promise_type, detail::DestroyGenerator> promise_;
};

}  // namespace cofuture
