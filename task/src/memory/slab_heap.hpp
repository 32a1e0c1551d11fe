// Where the threads' frame caches get their blocks.
//
// A million live tasks on malloc spend most of their time in it and in page faults. So memory comes
// in regions of one huge page, cut into slabs that each hold blocks of one size. A slab whose
// blocks are all back can take another size, and a region whose slabs are all empty is unmapped.
// A few blocks can keep many regions mapped, so past a limit the pages of empty slabs are released.
#pragma once

#include <cofuture/task/detail/memory/frame_cache.hpp>
#include <cstddef>

namespace cofuture::detail {

inline constexpr std::size_t slab_size = std::size_t{16} * 1024;
inline constexpr std::size_t region_size = std::size_t{2} * 1024 * 1024;

/// Whether this process's frame caches use the slab heap.
bool uses_slabs() noexcept;

struct BlockList {
  FreeBlock* first;
  std::size_t count;
};

/// Takes the free blocks of one slab, at least one, of FrameCache::size_of(index) bytes each.
/// Throws std::bad_alloc.
BlockList take_blocks(std::size_t index);

/// Takes back a list of any blocks, which may be empty.
void give_blocks(FreeBlock* blocks) noexcept;

struct SlabUsage {
  std::size_t mapped = 0;
  std::size_t taken = 0;     // In use, or in some thread's cache.
  std::size_t released = 0;  // Mapped, but with no pages behind it.
};

/// Returns the usage of the whole process, in bytes.
SlabUsage slab_usage() noexcept;

}  // namespace cofuture::detail
