#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <exception>
#include <new>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// A small callable, stored in place. It is no std::function because it is part of an awaited
/// call's options, which must be trivially destructible: see the first fault of GCC 12 in
/// compiler.hpp.
class ErrorCallback {
 public:
  ErrorCallback(std::nullptr_t = nullptr) noexcept {}

  template <class F>
    requires std::invocable<const F&, std::exception_ptr>
  ErrorCallback(F callback) noexcept {
    constexpr bool fits = std::is_trivially_copy_constructible_v<F> &&
                          std::is_trivially_destructible_v<F> && sizeof(F) <= sizeof(Bytes) &&
                          alignof(F) <= alignof(void*);
    static_assert(
        fits,
        "on_error may capture at most four references, pointers or numbers; name any other "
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

  explicit operator bool() const noexcept { return call_ != nullptr; }
  void operator()(std::exception_ptr error) const { call_(bytes_, std::move(error)); }

 private:
  using Bytes = std::array<std::byte, 4 * sizeof(void*)>;

  alignas(void*) Bytes bytes_{};
  void (*call_)(const Bytes&, std::exception_ptr) = nullptr;
};

}  // namespace cofuture::detail
