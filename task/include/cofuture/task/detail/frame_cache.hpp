#pragma once

#include <cofuture/task/detail/compiler.hpp>
#include <cstddef>
#include <cstdint>
#include <new>

namespace cofuture::detail {

/// One thread's spare blocks for frames and futures, a bounded number of each size. Every block
/// comes from operator new, so any thread may free one that another allocated.
///
/// When one thread allocates what another frees, full lists pass between them through a small
/// shared depot. Otherwise the two would meet in malloc's lock for every block.
class FrameCache {
 public:
  static constexpr std::size_t classes = 64;

  void* allocate(std::size_t size) {
    const std::size_t index = class_of(size);
    if (index >= classes) [[unlikely]] {
      return ::operator new(size);
    }
    Block* block = free_[index];
    if (block == nullptr) [[unlikely]] {
      return allocate_uncached(index);
    }
    free_[index] = block->next;
    ++room_[index];
    return block;
  }

  void deallocate(void* memory, std::size_t size) noexcept {
    const std::size_t index = class_of(size);
    // ASan must see each free. Its builds still round sizes alike, so they mix with plain ones.
    if (address_sanitizer || index >= classes || room_[index] == 0) [[unlikely]] {
      deallocate_uncached(memory, index);
      return;
    }
    --room_[index];
    free_[index] = ::new (memory) Block{free_[index]};
  }

 private:
  struct Block {
    Block* next;
  };

  static constexpr std::size_t step = 16;

  // Sizes are 8 short of a multiple of 16, which is what malloc can give without waste.
  static constexpr std::size_t class_of(std::size_t size) noexcept { return (size + 7) / step; }
  static constexpr std::size_t size_of(std::size_t index) noexcept { return index * step + 8; }

  static std::uint16_t capacity_of(std::size_t index) noexcept;

  void* allocate_uncached(std::size_t index);
  void deallocate_uncached(void* memory, std::size_t index) noexcept;

  /// Also arranges for the thread's exit to empty the cache.
  void open() noexcept;

  Block* free_[classes] = {};
  std::uint16_t room_[classes] = {};  // All zero until the cache opens, and after it closes.
  enum class Phase : std::uint8_t { unused, open, closed } phase_ = Phase::unused;
};

}  // namespace cofuture::detail
