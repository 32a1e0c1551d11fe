// There is a heap for each CPU, so that threads rarely compete for a heap's lock. No system call is
// made under that lock, and no fresh page is touched. A block goes back to the heap that owns its
// region.
#include "memory/slab_heap.hpp"

#include <sched.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cofuture/task/detail/base/list.hpp>
#include <cofuture/task/detail/base/spin_lock.hpp>
#include <cstdint>
#include <span>
#include <utility>

namespace cofuture::detail {
namespace {

class Heap;

/// The header of a slab, which is a piece of memory cut into blocks of one size. A slab is in one
/// of its heap's lists: empty, released, or partly taken. A slab with no free block is in no list.
struct Slab {
  ListLinks<Slab> links;
  FreeBlock* free = nullptr;  // Null while the slab is empty: it is then cut up afresh.
  std::uint16_t index = 0;    // The size class of its blocks.
  std::uint16_t blocks = 0;
  std::uint16_t taken = 0;
  bool released = false;  // Empty, and its pages have gone back to the system.
};

using Slabs = List<Slab, &Slab::links>;

/// The header of a region of slabs. The header lies at the start of the region's memory, which is
/// aligned to its size. So the address of any block leads to the header.
struct alignas(cache_line) Region {
  static Region& around(void* address) noexcept {
    auto* byte = static_cast<std::byte*>(address);
    return *reinterpret_cast<Region*>(byte - offset_of(address));
  }

  static std::size_t offset_of(const void* address) noexcept {
    return reinterpret_cast<std::uintptr_t>(address) % region_size;
  }

  std::span<std::byte> memory_of(const Slab& slab) noexcept {
    const auto number = static_cast<std::size_t>(&slab - slabs.data());
    const std::span whole(reinterpret_cast<std::byte*>(this) + number * slab_size, slab_size);
    return whole.subspan(number == 0 ? sizeof(Region) : 0);
  }

  Heap* heap;
  std::size_t slabs_in_use = 0;
  std::array<Slab, region_size / slab_size> slabs{};
};

/// Maps a new region for `heap`, on a huge page if `huge` is set. Throws std::bad_alloc.
Region& map_region(Heap& heap, bool huge) {
  void* mapping =
      ::mmap(nullptr, 2 * region_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (mapping == MAP_FAILED) {
    throw std::bad_alloc();
  }
  // The kernel maps downwards, so the upper aligned half adjoins the region mapped before it.
  const std::size_t head = region_size - Region::offset_of(mapping);
  std::byte* start = static_cast<std::byte*>(mapping) + head;
  ::munmap(mapping, head);
  if (head < region_size) {
    ::munmap(start + region_size, region_size - head);
  }
  ::madvise(start, region_size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
  return *::new (start) Region{.heap = &heap};
}

/// Gives the pages of an empty slab back to the system. They come back, zeroed, on the next touch.
void release_pages(Slab& slab) noexcept {
  Region& region = Region::around(&slab);
  const std::span memory = region.memory_of(slab);
  // The first slab shares its pages with the header, as any slab does if pages are larger.
  if (memory.size() == slab_size && static_cast<std::size_t>(::getpagesize()) <= slab_size) {
    ::madvise(&region, region_size, MADV_NOHUGEPAGE);  // Or the kernel would fill the hole again.
    ::madvise(memory.data(), memory.size(), MADV_DONTNEED);
  }
}

/// Links the blocks of an empty slab, in the order of their addresses.
FreeBlock* cut_up(std::span<std::byte> memory, std::size_t size) noexcept {
  FreeBlock* first = nullptr;
  FreeBlock** link = &first;
  for (; memory.size() >= size; memory = memory.subspan(size)) {
    *link = ::new (memory.data()) FreeBlock{nullptr};
    link = &(*link)->next;
  }
  return first;
}

/// The regions and slabs of one CPU.
class alignas(cache_line) Heap {
 public:
  /// Takes all the free blocks of one slab of the size class `index`.
  BlockList take(std::size_t index) {
    const std::size_t size = FrameCache::size_of(index);
    lock_.lock();
    Slab* slab = partial_[index].pop_front();
    slab = slab != nullptr ? slab : &claim_empty(index);
    const auto count = static_cast<std::size_t>(slab->blocks - slab->taken);
    FreeBlock* first = std::exchange(slab->free, nullptr);
    slab->taken = slab->blocks;
    usage_.taken += count * size;
    lock_.unlock();
    return {first != nullptr ? first : cut_up(Region::around(slab).memory_of(*slab), size), count};
  }

  /// Takes back blocks from the front of the list while they belong to this heap. Returns the rest.
  FreeBlock* give(FreeBlock* blocks) noexcept {
    Region* surplus = nullptr;
    {
      const SpinGuard guard(lock_);
      while (blocks != nullptr && surplus == nullptr && Region::around(blocks).heap == this) {
        surplus = put_back(*std::exchange(blocks, blocks->next));
      }
      while (surplus == nullptr && has_too_many_empty()) {
        surplus = release_coldest();
      }
    }
    if (surplus != nullptr) {
      ::munmap(surplus, region_size);
    }
    return blocks;
  }

  SlabUsage usage() noexcept {
    const SpinGuard guard(lock_);
    return usage_;
  }

 private:
  /// Takes an empty slab for the size class `index`, and maps a new region if there is none. The
  /// caller has the lock. The lock is released during the mapping, and stays released if that
  /// throws.
  Slab& claim_empty(std::size_t index) {
    if (empty_.empty() && released_.empty()) {
      // A small program should not pay for a whole huge page.
      const bool huge = usage_.mapped > 0;
      lock_.unlock();
      Region& fresh = map_region(*this, huge);
      lock_.lock();
      usage_.mapped += region_size;
      ++idle_regions_;
      empty_count_ += fresh.slabs.size();
      for (Slab& slab : fresh.slabs) {
        empty_.push_back(slab);
      }
    }
    Slab& slab = *(empty_.empty() ? released_ : empty_).front();
    Region& region = start_using(slab);
    slab.index = static_cast<std::uint16_t>(index);
    slab.blocks =
        static_cast<std::uint16_t>(region.memory_of(slab).size() / FrameCache::size_of(index));
    return slab;
  }

  /// Returns `block` to its slab. The result is the block's region if that is now to be unmapped.
  Region* put_back(FreeBlock& block) noexcept {
    Region& region = Region::around(&block);
    Slab& slab = region.slabs[Region::offset_of(&block) / slab_size];
    usage_.taken -= FrameCache::size_of(slab.index);
    block.next = std::exchange(slab.free, &block);
    if (block.next == nullptr) {
      partial_[slab.index].push_back(slab);
    }
    if (--slab.taken > 0) {
      return nullptr;
    }
    partial_[slab.index].remove(slab);
    slab.free = nullptr;
    return stop_using(slab);
  }

  /// Whether the pages of some empty slabs should be released. The limit leaves room for whole
  /// regions that are about to become free, as they do when tasks end in order.
  bool has_too_many_empty() const noexcept {
    return empty_count_ * slab_size > 4 * region_size + usage_.taken;
  }

  /// Releases the pages of the slab that has been empty for longest, and unlocks meanwhile. Returns
  /// the slab's region if that is now to be unmapped.
  Region* release_coldest() noexcept {
    Slab& slab = *empty_.front()->links.previous;
    start_using(slab);  // So that nobody takes the slab or unmaps its region.
    lock_.unlock();
    release_pages(slab);
    lock_.lock();
    slab.released = true;
    return stop_using(slab);
  }

  /// Takes an empty slab out of its list, and counts it as in use.
  Region& start_using(Slab& slab) noexcept {
    unlist(slab);
    Region& region = Region::around(&slab);
    if (region.slabs_in_use++ == 0) {
      --idle_regions_;
    }
    return region;
  }

  /// Lists a slab that has become empty. Returns its region if that is now to be unmapped.
  Region* stop_using(Slab& slab) noexcept {
    if (slab.released) {
      released_.push_front(slab);
      usage_.released += slab_size;
    } else {
      empty_.push_front(slab);
      ++empty_count_;
    }
    Region& region = Region::around(&slab);
    return --region.slabs_in_use == 0 && !keep(region) ? &region : nullptr;
  }

  void unlist(Slab& slab) noexcept {
    if (std::exchange(slab.released, false)) {
      released_.remove(slab);
      usage_.released -= slab_size;
    } else {
      empty_.remove(slab);
      --empty_count_;
    }
  }

  /// Decides whether a region with no slab in use stays mapped. One such region stays, or a load
  /// that needs just over a whole number of regions would map and unmap it again and again.
  bool keep(Region& idle) noexcept {
    if (idle_regions_ == 0) {
      ++idle_regions_;
      return true;
    }
    for (Slab& slab : idle.slabs) {
      unlist(slab);
    }
    usage_.mapped -= region_size;
    return false;
  }

  SpinLock lock_;  // Guards the other fields, and the regions' headers except for `heap`.
  SlabUsage usage_;
  std::size_t idle_regions_ = 0;
  Slabs empty_;  // The slab that was emptied last comes first.
  std::size_t empty_count_ = 0;
  Slabs released_;
  std::array<Slabs, FrameCache::classes> partial_{};
};

constinit std::array<Heap, 64> heaps{};

}  // namespace

BlockList take_blocks(std::size_t index) {
  return heaps[static_cast<unsigned>(::sched_getcpu()) % heaps.size()].take(index);
}

void give_blocks(FreeBlock* blocks) noexcept {
  while (blocks != nullptr) {
    blocks = Region::around(blocks).heap->give(blocks);
  }
}

SlabUsage slab_usage() noexcept {
  SlabUsage total;
  for (Heap& heap : heaps) {
    const SlabUsage usage = heap.usage();
    total.mapped += usage.mapped;
    total.taken += usage.taken;
    total.released += usage.released;
  }
  return total;
}

}  // namespace cofuture::detail
