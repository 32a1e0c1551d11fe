// The atomics of the library. All code takes them from this header, so that a model checker can run
// the shipped code: the checker defines COFUTURE_ATOMIC_HEADER as a header that supplies the same
// names.
#pragma once

#if defined(COFUTURE_ATOMIC_HEADER)
#include COFUTURE_ATOMIC_HEADER
#else

#include <atomic>
#include <cstddef>
#include <type_traits>

namespace cofuture::detail {

template <class T>
  requires std::is_trivially_copyable_v<T>
using Atomic = std::atomic<T>;

inline constexpr auto relaxed = std::memory_order_relaxed;
inline constexpr auto acquire = std::memory_order_acquire;
inline constexpr auto release = std::memory_order_release;
inline constexpr auto acq_rel = std::memory_order_acq_rel;
inline constexpr auto seq_cst = std::memory_order_seq_cst;

inline constexpr std::size_t cache_line = 64;

/// Tells the processor that this thread is spinning.
inline void cpu_pause() noexcept {
#if defined(__x86_64__) || defined(__i386__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("isb");
#endif
}

/// Paces a loop that waits for another thread to leave a short critical section.
class Backoff {
 public:
  /// Waits a little, and longer at each call: first it spins, then it yields, and then it sleeps.
  void pause() noexcept;

 private:
  unsigned rounds_ = 0;
};

}  // namespace cofuture::detail

#endif
