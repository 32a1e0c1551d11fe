// Atomic operations on any address, carried out under Relacy's memory model.
#pragma once

#include <cstddef>
#include <cstdint>
#include <source_location>

namespace model {

enum class Order : std::uint8_t { relaxed, acquire, release, acq_rel, seq_cst };

/// An order, and the place in the source that spells it.
struct Ordering {
  Ordering(Order value, std::source_location place = std::source_location::current()) noexcept
      : order(value), where(place) {}

  Order order;
  std::source_location where;
};

struct Location {
  const void* address;
  std::size_t size;
};

enum class Change : std::uint8_t { exchange, add, bit_and, bit_or, bit_xor };

std::uint64_t load(Location at, Ordering ordering) noexcept;
void store(Location at, std::uint64_t value, Ordering ordering) noexcept;

/// These two return the value before.
std::uint64_t modify(Location at, Change change, std::uint64_t operand, Ordering ordering) noexcept;
std::uint64_t compare_exchange(Location at, std::uint64_t expected, std::uint64_t desired,
                               Ordering success, Ordering failure) noexcept;

/// Whether a weak compare-and-swap is to fail for no reason.
bool fails_spuriously() noexcept;

/// The newest value, as the kernel reads a futex. It is no preemption point.
std::uint64_t load_newest(Location at) noexcept;

/// The end of an atomic's life, which must come after every operation on it.
void retire(Location at) noexcept;

}  // namespace model
