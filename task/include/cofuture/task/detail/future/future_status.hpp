#pragma once

#include <cofuture/task/detail/base/assert.hpp>
#include <cofuture/task/state.hpp>
#include <cstdint>

namespace cofuture::detail {

/// A copy of a task's state word, as it was at one moment. future_state.hpp draws the layout, and
/// has the transitions and the rules.
class FutureStatus {
 public:
  State state() const noexcept { return static_cast<State>(word_ & Bits::state); }

  /// Whether the outcome is decided and stored, so that a reader need not wait.
  bool is_final() const noexcept { return state() > State::completing; }

  bool can_start() const noexcept { return !has(Bits::state | Bits::running); }
  bool has_started() const noexcept { return has(Bits::running | Bits::stopped); }
  bool has_value() const noexcept { return state() == State::normal && !is_value_taken(); }
  bool may_have_waiters() const noexcept { return has(Bits::watched | Bits::stop_watched); }

  bool is_running() const noexcept { return has(Bits::running); }
  bool is_stopped() const noexcept { return has(Bits::stopped); }
  bool is_watched() const noexcept { return has(Bits::watched); }
  bool is_stop_watched() const noexcept { return has(Bits::stop_watched); }
  bool is_callable() const noexcept { return has(Bits::callable); }
  bool is_submitted() const noexcept { return has(Bits::submitted); }
  bool is_failure_seen() const noexcept { return has(Bits::failure_seen); }
  bool is_value_taken() const noexcept { return has(Bits::value_taken); }
  bool is_continued() const noexcept { return has(Bits::continued); }
  bool only_reports_stop() const noexcept { return has(Bits::only_reports_stop); }

  std::uint64_t handles() const noexcept { return word_ / Bits::one_handle; }
  bool is_referenced() const noexcept { return word_ >= Bits::one_internal_ref; }
  bool has_one_handle_and_no_other_ref() const noexcept { return references() == Bits::one_handle; }

  /// False for the empty status, which a refused transition returns. A real one is never zero,
  /// since every transition leaves a flag or a reference.
  explicit operator bool() const noexcept { return word_ != 0; }

 private:
  friend struct DebugLayout;
  friend class FutureState;
  using Word = std::uint64_t;

  struct Bits {
    static constexpr Word state = 0b111;

    static constexpr Word running = 1U << 3U;       // Some thread owns the body.
    static constexpr Word stopped = 1U << 4U;       // The body is destroyed.
    static constexpr Word watched = 1U << 5U;       // Someone has waited for the outcome.
    static constexpr Word stop_watched = 1U << 6U;  // Someone has waited for `stopped`.
    static constexpr Word callable = 1U << 7U;   // The body is a callable, so users may run() it.
    static constexpr Word submitted = 1U << 8U;  // The task's one queue link is an executor's.
    static constexpr Word failure_seen = 1U << 9U;  // So the failure is not reported as unobserved.
    static constexpr Word value_taken = 1U << 10U;  // The value has been moved out.
    static constexpr Word continued = 1U << 11U;    // A then() will read the outcome.
    static constexpr Word only_reports_stop = 1U << 12U;  // The future is another task's stopped().

    static constexpr Word one_internal_ref = 1U << 13U;
    static constexpr Word one_handle = 1U << 25U;
    static constexpr Word internal_refs = one_handle - one_internal_ref;
    static constexpr Word handles = ~(one_handle - 1);
  };

  explicit FutureStatus(Word word) noexcept : word_(word) {}

  bool has(Word bits) const noexcept { return (word_ & bits) != 0; }
  Word references() const noexcept { return word_ & (Bits::handles | Bits::internal_refs); }

  // `one` is Bits::one_handle or Bits::one_internal_ref, and says which count is meant.
  static Word count_bits(Word one) noexcept {
    return one == Bits::one_handle ? Bits::handles : Bits::internal_refs;
  }
  bool is_count_zero(Word one) const noexcept { return !has(count_bits(one)); }
  bool is_count_full(Word one) const noexcept { return (~word_ & count_bits(one)) == 0; }

  // FutureState builds each transition from these.
  FutureStatus with(Word flag) const noexcept { return FutureStatus(word_ | flag); }
  FutureStatus without(Word flag) const noexcept { return FutureStatus(word_ & ~flag); }
  FutureStatus in_state(State next) const noexcept { return without(Bits::state).with(Word(next)); }

  FutureStatus plus_internal_ref() const noexcept {
    COFUTURE_ASSERT(!is_count_full(Bits::one_internal_ref), "FutureState 5: too many references");
    return FutureStatus(word_ + Bits::one_internal_ref);
  }

  FutureStatus minus_internal_ref() const noexcept {
    COFUTURE_ASSERT(has(Bits::internal_refs), "FutureState 5: a reference is dropped once");
    return FutureStatus(word_ - Bits::one_internal_ref);
  }

  Word word_;
};

}  // namespace cofuture::detail
