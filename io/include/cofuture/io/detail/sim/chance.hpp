// The two things that make a simulated run repeatable: numbers from a seed, and a record of events.
#pragma once

#include <chrono>
#include <cofuture/task/detail/base/time.hpp>
#include <concepts>
#include <cstdint>
#include <string>

namespace cofuture::detail::simulated {

/// Spreads each bit of `value` over the whole result. The constants are those of SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t value) noexcept {
  value += 0x9e3779b97f4a7c15U;
  value = (value ^ (value >> 30U)) * 0xbf58476d1ce4e5b9U;
  value = (value ^ (value >> 27U)) * 0x94d049bb133111ebU;
  return value ^ (value >> 31U);
}

/// Numbers from a seed. The standard distributions are not used, since they differ among libraries.
class Chance {
 public:
  explicit Chance(std::uint64_t seed) noexcept : state_(scramble(seed)) {}

  std::uint64_t next() noexcept { return state_ = scramble(state_); }

  /// `bound` must be positive.
  std::uint64_t below(std::uint64_t bound) noexcept { return next() % bound; }

  bool happens(double probability) noexcept {
    return static_cast<double>(next() >> 11U) < probability * 0x1p53;
  }

 private:
  std::uint64_t state_;
};

/// What has happened in a world: always as a hash, and on request in words.
class Trace {
 public:
  explicit Trace(bool in_words) noexcept : in_words_(in_words) {}

  /// `fact` tells this event from others. It must not depend on an address.
  template <std::invocable Describe>
  void add(Nanoseconds time, std::uint64_t fact, Describe describe) {
    hash_ = scramble(scramble(hash_ ^ static_cast<std::uint64_t>(time.count())) ^ fact);
    if (in_words_) {
      const auto microseconds = std::chrono::duration_cast<std::chrono::microseconds>(time).count();
      text_ += std::to_string(microseconds / 1'000'000) + '.' +
               std::to_string(1'000'000 + microseconds % 1'000'000).substr(1) + ' ' + describe() +
               '\n';
    }
  }

  std::uint64_t hash() const noexcept { return hash_; }
  const std::string& text() const noexcept { return text_; }

 private:
  bool in_words_;
  std::uint64_t hash_ = 0;
  std::string text_;
};

}  // namespace cofuture::detail::simulated
