#pragma once

#include <algorithm>
#include <array>
#include <cofuture/task/detail/coro/awaitable.hpp>
#include <cofuture/task/detail/memory/frame_cache.hpp>
#include <concepts>
#include <cstddef>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Storage for a result of any kind: void, a reference, or an object that cannot even be moved. A
/// slot needs no more alignment than a frame has. For a stricter `T` it has spare bytes, and aligns
/// the value inside itself.
template <Returnable T>
class Slot {
 public:
  // NOLINTNEXTLINE(modernize-use-equals-default): then a tuple or vector of slots would be zeroed.
  Slot() noexcept {}
  Slot(const Slot&) = delete;
  Slot& operator=(const Slot&) = delete;
  ~Slot() { clear(); }

  /// Stores what `make` returns, with no move.
  template <std::invocable F>
  void fill(F&& make) {
    clear();
    ::new (address()) Value(std::forward<F>(make)());
    if constexpr (needs_destruction) {
      filled_ = true;
    }
  }

  T& get() noexcept { return *std::launder(static_cast<Value*>(address())); }
  T take() { return std::move(const_cast<Value&>(get())); }

  void clear() noexcept {
    if constexpr (needs_destruction) {
      if (std::exchange(filled_, false)) {
        std::destroy_at(std::addressof(get()));
      }
    }
  }

 private:
  using Value = std::remove_const_t<T>;
  static constexpr bool needs_destruction = !std::is_trivially_destructible_v<T>;
  static constexpr std::size_t size = sizeof(T);  // NOLINT(bugprone-sizeof-expression)
  static constexpr std::size_t slack = alignof(T) - std::min(alignof(T), FrameCache::alignment);

  void* address() noexcept {
    void* start = bytes_.data();
    std::size_t room = bytes_.size();
    return slack == 0 ? start : std::align(alignof(T), size, start, room);
  }

  alignas(alignof(T) - slack) std::array<std::byte, size + slack> bytes_;
  [[no_unique_address]] std::conditional_t<needs_destruction, bool, std::monostate> filled_{};
};

template <Returnable T>
  requires std::is_reference_v<T>
class Slot<T> {
 public:
  template <std::invocable F>
  void fill(F&& make) {
    T target = std::forward<F>(make)();
    target_ = std::addressof(target);
  }

  T take() noexcept { return static_cast<T>(*target_); }
  void clear() noexcept {}

 private:
  std::remove_reference_t<T>* target_ = nullptr;
};

template <>
class Slot<void> {
 public:
  template <std::invocable F>
  void fill(F&& make) {
    static_cast<void>(std::forward<F>(make)());
  }

  void get() noexcept {}
  void take() noexcept {}
  void clear() noexcept {}
};

/// Moves the value out of a slot that is filled.
template <Returnable T>
NonVoid<T> take_value(Slot<T>& result) {
  if constexpr (std::is_void_v<T>) {
    return {};
  } else {
    return result.take();
  }
}

}  // namespace cofuture::detail
