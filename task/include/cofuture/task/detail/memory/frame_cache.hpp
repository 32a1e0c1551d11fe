// The allocator of coroutine frames and futures: its fast part, which each thread has for itself.
// The shared part is in src/memory/slab_heap.hpp.
#pragma once

#include <cofuture/task/detail/base/atomic.hpp>
#include <cstddef>
#include <cstdint>
#include <new>

namespace cofuture::detail {

/// The content of a block while nobody uses it.
struct FreeBlock {
  FreeBlock* next;
};

/// One thread's spare blocks for frames and futures, a bounded number of each size. The cache is
/// filled from the slab heap and emptied into it, many blocks at a time. Any thread may free a
/// block that another thread allocated.
///
/// Under a leak checker, or with COFUTURE_FRAME_CACHE=off, the cache stays empty, and each block
/// comes from operator new.
class FrameCache {
 public:
  static constexpr std::size_t alignment = 16;
  /// The largest block that may share a cache line. A larger block takes whole lines: a steal
  /// leaves it in another worker's cache, and two workers that reused neighbouring blocks would
  /// compete for the line between them. For smaller blocks, whole lines would waste too much.
  static constexpr std::size_t most_packed = 256;
  static constexpr std::size_t most_cached = 1024;
  static constexpr std::size_t packed_classes = most_packed / alignment;
  static constexpr std::size_t classes = packed_classes + (most_cached - most_packed) / cache_line;

  /// Returns the index of the size class that serves `size` bytes. size_of() is the reverse.
  static constexpr std::size_t class_of(std::size_t size) noexcept {
    return size <= most_packed ? (size - 1) / alignment
                               : packed_classes + (size - most_packed - 1) / cache_line;
  }
  static constexpr std::size_t size_of(std::size_t index) noexcept {
    return index < packed_classes ? (index + 1) * alignment
                                  : most_packed + (index + 1 - packed_classes) * cache_line;
  }

  void* allocate(std::size_t size) {
    const std::size_t index = class_of(size);
    if (index >= classes) [[unlikely]] {
      return ::operator new(size);
    }
    FreeBlock* block = free_[index];
    if (block == nullptr) [[unlikely]] {
      return allocate_uncached(size);
    }
    free_[index] = block->next;
    ++room_[index];
    return block;
  }

  void deallocate(void* memory, std::size_t size) noexcept {
    const std::size_t index = class_of(size);
    if (index >= classes) [[unlikely]] {
      ::operator delete(memory);
    } else if (room_[index] == 0) [[unlikely]] {
      deallocate_uncached(memory, index);
    } else {
      --room_[index];
      free_[index] = ::new (memory) FreeBlock{free_[index]};
    }
  }

  /// Empties the cache if there has been a burst of frees. A thread calls this before it sleeps. A
  /// burst leaves the cache with blocks from all over the heap, and each keeps its slab in memory.
  void trim() noexcept {
    if (!overflowed_) [[likely]] {
      return;
    }
    for (std::size_t index = 0; index < classes; ++index) {
      if (FreeBlock* first = free_[index]) {
        free_[index] = first->next;
        deallocate_uncached(first, index);
      }
    }
    overflowed_ = false;
  }

 private:
  /// Refills the cache from the heap, and returns one block.
  void* allocate_uncached(std::size_t size);

  /// Gives `memory` back to the heap, with every cached block of its size.
  void deallocate_uncached(void* memory, std::size_t index) noexcept;

  /// Arranges for the thread's exit to empty and close the cache. Returns false if that has
  /// happened.
  bool ensure_open() noexcept;

  FreeBlock* free_[classes] = {};
  std::uint16_t room_[classes] = {};  // How many more blocks fit. Zero if unused or closed.
  bool closed_ = false;
  bool overflowed_ = false;  // Some size has run out of room since the last trim().
};

}  // namespace cofuture::detail
