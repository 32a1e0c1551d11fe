#pragma once

#include <cofuture/task/detail/atomic.hpp>
#include <cstddef>
#include <cstdint>
#include <new>

namespace cofuture::detail {

/// What a block holds while nobody uses it.
struct FreeBlock {
  FreeBlock* next;
};

/// One thread's spare blocks for frames and futures, a bounded number of each size. It is filled
/// from the slab heap and emptied into it, many blocks at a time. Any thread may free a block that
/// another allocated.
///
/// Under a leak checker, or with COFUTURE_FRAME_CACHE=off, it never opens, and each block goes to
/// and from operator new.
class FrameCache {
 public:
  static constexpr std::size_t alignment = 16;
  /// A larger block takes whole cache lines. A steal leaves it in the thief's cache, and two
  /// workers that reused neighbours would fight over the line between them. Smaller ones would
  /// waste too much.
  static constexpr std::size_t most_packed = 256;
  static constexpr std::size_t most_cached = 1024;
  static constexpr std::size_t packed_classes = most_packed / alignment;
  static constexpr std::size_t classes = packed_classes + (most_cached - most_packed) / cache_line;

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

 private:
  void* allocate_uncached(std::size_t size);
  void deallocate_uncached(void* memory, std::size_t index) noexcept;

  /// Opens the cache if it is unused. Returns false once the thread's exit has closed it.
  bool ensure_open() noexcept;

  FreeBlock* free_[classes] = {};
  std::uint16_t room_[classes] = {};  // Zero until the size is first used, and after the close.
  bool closed_ = false;
};

}  // namespace cofuture::detail
