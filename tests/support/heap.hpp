#pragma once

#include <malloc.h>

#include <cstddef>

#include "task/src/memory/slab_heap.hpp"

// A sanitizer has a heap of its own, and defines this function. It is null in any other build.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming): the name is theirs.
extern "C" [[gnu::weak]] std::size_t __sanitizer_get_current_allocated_bytes();

namespace support {

/// The bytes that malloc has handed out.
inline std::size_t malloc_bytes() {
  if (__sanitizer_get_current_allocated_bytes != nullptr) {
    return __sanitizer_get_current_allocated_bytes();
  }
  const auto heap = ::mallinfo2();
  return heap.uordblks + heap.hblkhd;
}

/// As malloc_bytes(), with the heap of frames. It is a double, so that a difference may be
/// negative.
inline double heap_bytes() {
  return static_cast<double>(malloc_bytes() + cofuture::detail::slab_usage().taken);
}

}  // namespace support
