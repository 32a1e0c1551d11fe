#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cstdint>

namespace cofuture::detail {

/// A count that one thread writes and any may read, at the cost of a plain increment.
class Counter {
 public:
  void add(std::uint64_t amount = 1) noexcept { value_.store(get() + amount, relaxed); }
  std::uint64_t get() const noexcept { return value_.load(relaxed); }

 private:
  Atomic<std::uint64_t> value_{0};
};

}  // namespace cofuture::detail
