#pragma once

#include <cofuture/task/detail/awaitable.hpp>
#include <concepts>
#include <memory>
#include <new>
#include <type_traits>
#include <utility>

namespace cofuture::detail {

/// Room for a result of any kind: void, a reference, or an object that cannot even be moved.
template <Returnable T>
class Slot {
 public:
  Slot() noexcept {}
  Slot(const Slot&) = delete;
  Slot& operator=(const Slot&) = delete;
  ~Slot() { clear(); }

  /// Stores what `make` returns, with no move.
  template <std::invocable F>
  void fill(F&& make) {
    clear();
    ::new (static_cast<void*>(std::addressof(value))) Value(std::forward<F>(make)());
    if constexpr (needs_destruction) {
      filled_ = true;
    }
  }

  T& get() noexcept { return value; }
  T take() { return std::move(value); }

  void clear() noexcept {
    if constexpr (needs_destruction) {
      if (std::exchange(filled_, false)) {
        value.~Value();
      }
    }
  }

 private:
  using Value = std::remove_const_t<T>;
  static constexpr bool needs_destruction = !std::is_trivially_destructible_v<T>;

  union {
    Value value;
  };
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

}  // namespace cofuture::detail
