// Makes the nth allocation, thread start or copy fail, on whichever thread it happens.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>

#include "support/tracked.hpp"

namespace stress {

class Fault {
 public:
  enum class Span : std::uint8_t { once, for_good };

  /// Arms a fault for a block, in which nothing of Catch2's may run.
  class [[nodiscard]] Armed {
   public:
    Armed(Fault& fault, long passes, Span span) noexcept : fault_(fault) {
      fault.span_ = span;
      fault.struck_ = false;
      fault.passes_ = passes;
    }
    Armed(const Armed&) = delete;
    Armed& operator=(const Armed&) = delete;
    ~Armed() { fault_.passes_ = disarmed; }

   private:
    Fault& fault_;
  };

  /// Called at each place that can fail. Relaxed, or it would hide races from ThreadSanitizer.
  bool strikes() noexcept {
    constexpr auto relaxed = std::memory_order_relaxed;
    const long left = passes_.fetch_sub(1, relaxed);
    if (left > 0 || (left < 0 && span_.load(relaxed) == Span::once)) {
      return false;
    }
    struck_.store(true, relaxed);
    return true;
  }

  /// Whether it has struck since it was last armed.
  bool struck() const noexcept { return struck_; }

 private:
  static constexpr long disarmed = 1L << 60;

  std::atomic<long> passes_ = disarmed;
  std::atomic<Span> span_ = Span::once;
  std::atomic<bool> struck_ = false;
};

inline constinit Fault allocation_fault;  ///< operator new throws std::bad_alloc.
inline constinit Fault thread_fault;      ///< pthread_create returns EAGAIN.
inline constinit Fault copy_fault;        ///< A Fragile's copy, move or use throws Shattered.

/// If set, pthread_create calls this first.
inline constinit std::atomic<void (*)()> before_thread_start = nullptr;

/// False under ThreadSanitizer, whose operator new cannot be replaced.
bool owns_operator_new() noexcept;

/// The blocks from our operator new that have not been freed.
long live_blocks() noexcept;

/// How many blocks the calling thread has had from it.
long own_allocations() noexcept;

struct Shattered : std::exception {};

/// A counted value that may throw whenever it is touched.
class Fragile {
 public:
  Fragile(support::Census& census, int value) noexcept : tracked_(census, value) {}
  Fragile(const Fragile& other) : tracked_(other.tracked_) { touch(); }
  // NOLINTNEXTLINE(*-noexcept-move-*,*-exception-escape): throwing is its purpose.
  Fragile(Fragile&& other) : tracked_(std::move(other.tracked_)) { touch(); }
  Fragile& operator=(const Fragile&) = delete;
  ~Fragile() = default;

  int use() const {
    touch();
    return tracked_.value();
  }

 private:
  static void touch() {
    if (copy_fault.strikes()) {
      throw Shattered();
    }
  }

  support::Tracked tracked_;
};

}  // namespace stress
