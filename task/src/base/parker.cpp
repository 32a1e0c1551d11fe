#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cofuture/task/detail/base/parker.hpp>
#include <cofuture/task/detail/base/sanitizers.hpp>
#include <ctime>

namespace cofuture::detail {

// Spins for the first rounds, then yields the processor, and after that sleeps.
void Backoff::pause() noexcept {
  constexpr unsigned spins = 7;
  constexpr unsigned yields = 8;
  if (rounds_ < spins) {
    for (unsigned count = 1U << rounds_; count > 0; --count) {
      cpu_pause();
    }
  } else if (rounds_ < spins + yields) {
    sched_yield();
  } else {
    // The lock's owner was preempted, perhaps by this thread. Only a real sleep is sure to let it
    // run.
    const timespec delay{.tv_sec = 0, .tv_nsec = 50'000};
    nanosleep(&delay, nullptr);
    return;
  }
  ++rounds_;
}

Spinner& thread_spinner() noexcept {
  static constinit thread_local Spinner spinner;
  return spinner;
}

void futex_wait(Atomic<std::uint32_t>& word, std::uint32_t expected, Deadline deadline) noexcept {
  const Nanoseconds time = deadline.time_since_epoch();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
  const timespec absolute{.tv_sec = seconds.count(), .tv_nsec = (time - seconds).count()};
  // ThreadSanitizer delays a signal's handler until the thread runs again. The kernel would restart
  // a wait that has no time limit, and the handler would never run.
  const bool timed = deadline != never || __tsan_acquire != nullptr;
  // Only the bitset form takes an absolute time, on the monotonic clock.
  syscall(SYS_futex, &word, FUTEX_WAIT_BITSET_PRIVATE, expected, timed ? &absolute : nullptr,
          nullptr, FUTEX_BITSET_MATCH_ANY);
}

void futex_wake(const Atomic<std::uint32_t>* word) noexcept {
  syscall(SYS_futex, word, FUTEX_WAKE_PRIVATE, 1, nullptr, nullptr, 0);
}

}  // namespace cofuture::detail
