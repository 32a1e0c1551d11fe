// COFUTURE_ATOMIC_HEADER for the models. An Atomic is as large as the real one, and can be constant
// initialised like it: what Relacy knows of it is kept apart, by address.
#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <type_traits>

#include "atomics.hpp"
#include "checker.hpp"

namespace cofuture::detail {

template <class T>
  requires std::is_trivially_copyable_v<T>
class Atomic {
  using Ordering = model::Ordering;
  using Change = model::Change;

 public:
  constexpr Atomic() noexcept = default;
  constexpr Atomic(T value) noexcept : value_(value) {}
  Atomic(const Atomic&) = delete;
  Atomic& operator=(const Atomic&) = delete;

  constexpr ~Atomic() {
    if (!std::is_constant_evaluated()) {
      model::retire(at());
    }
  }

  T load(Ordering order) const noexcept { return value_of(model::load(at(), order)); }
  void store(T value, Ordering order) noexcept { model::store(at(), bits_of(value), order); }

  T exchange(T value, Ordering order) noexcept { return modify(Change::exchange, value, order); }
  T fetch_add(T value, Ordering order) noexcept { return modify(Change::add, value, order); }
  T fetch_sub(T value, Ordering order) noexcept { return fetch_add(static_cast<T>(-value), order); }
  T fetch_and(T value, Ordering order) noexcept { return modify(Change::bit_and, value, order); }
  T fetch_or(T value, Ordering order) noexcept { return modify(Change::bit_or, value, order); }
  T fetch_xor(T value, Ordering order) noexcept { return modify(Change::bit_xor, value, order); }

  bool compare_exchange_strong(T& expected, T desired, Ordering success,
                               Ordering failure) noexcept {
    const std::uint64_t wanted = bits_of(expected);
    const std::uint64_t found =
        model::compare_exchange(at(), wanted, bits_of(desired), success, failure);
    if (found != wanted) {
      expected = value_of(found);
    }
    return found == wanted;
  }

  bool compare_exchange_weak(T& expected, T desired, Ordering success, Ordering failure) noexcept {
    if (model::fails_spuriously()) {
      expected = load(failure);
      return false;
    }
    return compare_exchange_strong(expected, desired, success, failure);
  }

 private:
  static constexpr std::size_t size = sizeof(T);  // NOLINT(bugprone-sizeof-expression)
  static_assert(size <= sizeof(std::uint64_t));

  static std::uint64_t bits_of(T value) noexcept {
    std::uint64_t bits = 0;
    __builtin_memcpy(&bits, static_cast<const void*>(&value), size);
    return bits;
  }

  static T value_of(std::uint64_t bits) noexcept {
    T value{};
    __builtin_memcpy(static_cast<void*>(&value), &bits, size);
    return value;
  }

  model::Location at() const noexcept { return {this, size}; }

  T modify(Change change, T operand, Ordering order) noexcept {
    return value_of(model::modify(at(), change, bits_of(operand), order));
  }

  T value_{};
};

inline constexpr auto relaxed = model::Order::relaxed;
inline constexpr auto acquire = model::Order::acquire;
inline constexpr auto release = model::Order::release;
inline constexpr auto acq_rel = model::Order::acq_rel;
inline constexpr auto seq_cst = model::Order::seq_cst;

inline constexpr std::size_t cache_line = 64;

inline void cpu_pause() noexcept {}

class Backoff {
 public:
  void pause() noexcept { model::yield(); }
};

}  // namespace cofuture::detail
