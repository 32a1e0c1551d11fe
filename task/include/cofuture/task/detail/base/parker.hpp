// How a thread sleeps until another thread wakes it (Parker), and spins briefly first (Spinner).
#pragma once

#include <algorithm>
#include <cofuture/task/detail/base/atomic.hpp>
#include <cofuture/task/detail/base/time.hpp>
#include <concepts>
#include <cstdint>
#include <utility>

namespace cofuture::detail {

/// The short spin before a sleep. After a spin that fails, the next spins are skipped, more of them
/// after each failure. So spinning costs little when work is rare or threads outnumber cores.
class Spinner {
 public:
  /// The longest spin. It covers the time that another thread needs to wake up and answer.
  static constexpr std::chrono::microseconds limit{60};

  /// Returns true as soon as `ready()` does, and false when it is time to sleep.
  template <std::predicate Ready>
  bool spin(Ready ready, Deadline deadline = never) noexcept {
    return wants_to_spin() ? record(spin_until(ready, deadline)) : ready();
  }

  // The three steps of spin(), for a caller that judges success in its own way.

  bool wants_to_spin() noexcept { return std::exchange(skips_, skips_ > 0 ? skips_ - 1 : 0) == 0; }

  template <std::predicate Ready>
  static bool spin_until(Ready ready, Deadline deadline) noexcept {
    const Deadline end = std::min(deadline, Clock::now() + limit);
    do {
      for (int round = 0; round < 16; ++round) {
        if (ready()) {
          return true;
        }
        cpu_pause();
      }
    } while (Clock::now() < end);
    return false;
  }

  bool record(bool success) noexcept {
    penalty_ = success ? penalty_ / 2 : std::min(2 * penalty_ + 1, most_skips);
    skips_ = success ? 0 : penalty_ - 1;
    return success;
  }

 private:
  static constexpr unsigned most_skips = 255;

  unsigned penalty_ = 0;  // Grows with each failed spin, and halves with each success.
  unsigned skips_ = 0;    // How many of the next spins are skipped.
};

/// Returns the Spinner that the calling thread uses for its blocking waits.
Spinner& thread_spinner() noexcept;

/// Sleeps while `*word == expected`, until the deadline. It may return early for no reason.
void futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected, Deadline deadline) noexcept;

/// Wakes one sleeper. `word` may be freed already: the kernel uses only its address.
void futex_wake(const Atomic<std::uint32_t>* word) noexcept;

/// Lets one thread sleep in park() until another calls unpark(). An unpark() that comes before the
/// park() is not lost, and two of them count as one.
class Parker {
 public:
  /// Wakes the parked thread. The exchange is the last access to the parker, so the woken thread
  /// may destroy the parker at once.
  void unpark() noexcept {
    // The release pairs with the acquire in park().
    if (state_.exchange(notified, release) == sleeping) {
      futex_wake(&state_);
    }
  }

  /// Sleeps until unpark(), or returns false at the deadline. With a spinner, it spins first.
  bool park(Deadline deadline = never, Spinner* spinner = nullptr) noexcept {
    if (spinner != nullptr) {
      spinner->spin([this] { return state_.load(relaxed) == notified; }, deadline);
    }
    std::uint32_t state = empty;
    if (state_.compare_exchange_strong(state, sleeping, relaxed, relaxed)) {
      do {
        futex_wait(state_, sleeping, deadline);
      } while (state_.load(relaxed) == sleeping && (deadline == never || Clock::now() < deadline));
    }
    return state_.exchange(empty, acquire) == notified;
  }

 private:
  static constexpr std::uint32_t empty = 0;
  static constexpr std::uint32_t sleeping = 1;
  static constexpr std::uint32_t notified = 2;

  Atomic<std::uint32_t> state_{empty};
};

}  // namespace cofuture::detail
