#pragma once

#include <cofuture/task/detail/coro/generator_promise.hpp>
#include <memory>

namespace cofuture {

/// A lazy coroutine that may co_await, and gives out items with co_yield. Its body runs only inside
/// next(), with that awaiter's executor, interrupt and task-locals.
///
/// Destroying a generator between items destroys the body's locals. Destroying it during a next()
/// ends the process.
///
/// ```cpp
/// cofuture::AsyncGenerator<int> count_to(int last) {
///   for (int number = 1; number <= last; ++number) {
///     co_yield number;
///   }
/// }
///
/// cofuture::Task<int> sum() {
///   cofuture::AsyncGenerator<int> numbers = count_to(10);
///   int total = 0;
///   while (const std::optional<int> number = co_await numbers.next()) {
///     total += *number;
///   }
///   co_return total;
/// }
/// ```
template <constraints::Yieldable T>
class [[nodiscard("a generator does nothing by itself: co_await its next()")]] AsyncGenerator {
 public:
  /// The type that makes a function which returns an AsyncGenerator a coroutine.
  using promise_type = detail::GeneratorPromise<T>;
  /// The type of the items.
  using value_type = T;

  /// An empty generator. Its next() is a std::logic_error.
  AsyncGenerator() = default;

  /// False for a generator that is empty or moved from.
  bool valid() const noexcept { return promise_ != nullptr; }

  /// `co_await next()` yields the next item, or nothing once the body has ended. It throws, once,
  /// what the body throws, and resumes on the awaiter's executor. Awaiting two next() calls at once
  /// is a std::logic_error.
  ///
  /// An interrupt before next() starts leaves the generator as it was. A later interrupt reaches
  /// whatever the body awaits; if that ends the body, each later next() throws CancelledError.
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
