#pragma once

#include <atomic>
#include <cstdio>
#include <cstdlib>

namespace support {

/// What happened to a family of Tracked objects.
struct Census {
  std::atomic<int> constructions = 0;  ///< Of every kind, copies and moves included.
  std::atomic<int> copies = 0;
  std::atomic<int> destructions = 0;

  int alive() const { return constructions - destructions; }
};

/// Counts its constructions, and aborts if it is destroyed twice or was moved bitwise.
class Tracked {
 public:
  explicit Tracked(Census& census, int value = 0) noexcept : census_(&census), value_(value) {
    ++census.constructions;
  }
  Tracked(const Tracked& other) noexcept : Tracked(*other.census_, other.value_) {
    ++census_->copies;
  }
  Tracked(Tracked&& other) noexcept : Tracked(*other.census_, other.value_) {}
  Tracked& operator=(const Tracked&) = delete;
  Tracked& operator=(Tracked&& other) noexcept {
    value_ = other.value_;
    return *this;
  }

  ~Tracked() {
    if (self_ != this) {
      std::fputs("Tracked: destroyed twice, or where it was not constructed\n", stderr);
      std::abort();
    }
    self_ = nullptr;
    ++census_->destructions;
  }

  int value() const noexcept { return value_; }

 private:
  const Tracked* volatile self_ = this;  // Volatile, or the destructor's store would be dropped.
  Census* census_;
  int value_;
};

}  // namespace support
