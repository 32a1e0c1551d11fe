#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <exception>
#include <new>
#include <type_traits>
#include <utility>

namespace cofuture {

/// The type of ServeOptions::on_error: a small callable that takes a std::exception_ptr.
///
/// The callable is a function, or a lambda that captures at most four references, pointers or
/// numbers. To use any other callable, keep it alive yourself and pass `std::cref(callable)`.
///
/// The limit exists because the callable is stored inside this object, which has no destructor. A
/// std::function would not do: GCC 12 destroys a temporary twice inside a `co_await` expression,
/// and ServeOptions is often such a temporary.
///
/// ```cpp
/// cofuture::ServeErrorCallback count_in(std::atomic<int>& failures) {
///   return [&failures](std::exception_ptr) { ++failures; };
/// }
/// ```
class ServeErrorCallback {
 public:
  /// An empty callback.
  ServeErrorCallback(std::nullptr_t = nullptr) noexcept {}

  /// Stores a copy of `callback`. A null function pointer gives an empty callback.
  template <class F>
    requires std::invocable<const F&, std::exception_ptr>
  ServeErrorCallback(F callback) noexcept {
    constexpr bool fits = std::is_trivially_copy_constructible_v<F> &&
                          std::is_trivially_destructible_v<F> && sizeof(F) <= sizeof(Bytes) &&
                          alignof(F) <= alignof(void*);
    static_assert(
        fits,
        "on_error may capture at most four references, pointers or numbers, because a "
        "ServeErrorCallback stores its callable in place and never destroys it; name any other "
        "callable, keep it alive, and pass std::cref(it)");
    if constexpr (std::is_pointer_v<F>) {
      if (callback == nullptr) {
        return;
      }
    }
    if constexpr (fits) {
      ::new (bytes_.data()) F(callback);
      call_ = [](const Bytes& bytes, std::exception_ptr error) {
        (*std::launder(reinterpret_cast<const F*>(bytes.data())))(std::move(error));
      };
    }
  }

  /// Whether a callable is stored.
  explicit operator bool() const noexcept { return call_ != nullptr; }

  /// Calls the stored callable. The callback must not be empty.
  void operator()(std::exception_ptr error) const { call_(bytes_, std::move(error)); }

 private:
  using Bytes = std::array<std::byte, 4 * sizeof(void*)>;

  alignas(void*) Bytes bytes_{};
  void (*call_)(const Bytes&, std::exception_ptr) = nullptr;
};

}  // namespace cofuture
