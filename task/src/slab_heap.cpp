// There is a heap for each CPU, so that threads rarely meet at its lock, under which no system call
// is made and no fresh page is touched. A block goes back to the heap that owns its region.
#include "slab_heap.hpp"

#include <sched.h>
#include <sys/mman.h>

#include <array>
#include <cofuture/task/detail/list.hpp>
#include <cofuture/task/detail/spin_lock.hpp>
#include <cstdint>
#include <span>
#include <utility>

namespace cofuture::detail {
namespace {

class Heap;

/// It is in its heap's list of empty slabs, in that of its size, or in none if all is taken.
struct Slab {
  ListLinks<Slab> links;
  FreeBlock* free = nullptr;  // Null while it is empty: it is then cut up afresh.
  std::uint16_t index = 0;    // Of its blocks' size.
  std::uint16_t blocks = 0;
  std::uint16_t taken = 0;
};

using Slabs = List<Slab, &Slab::links>;

/// It lies at the start of its own memory, which is aligned to its size.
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

class alignas(cache_line) Heap {
 public:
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

  /// Takes blocks from the front of the list while they are its own, and returns the rest.
  FreeBlock* give(FreeBlock* blocks) noexcept {
    Region* surplus = nullptr;
    {
      const SpinGuard guard(lock_);
      while (blocks != nullptr && surplus == nullptr && Region::around(blocks).heap == this) {
        surplus = put_back(*std::exchange(blocks, blocks->next));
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
  /// Called with the lock held. It releases it for a while, and for good if it throws.
  Slab& claim_empty(std::size_t index) {
    if (empty_.empty()) {
      // A small program should not pay for a whole huge page.
      const bool huge = usage_.mapped > 0;
      lock_.unlock();
      Region& fresh = map_region(*this, huge);
      lock_.lock();
      usage_.mapped += region_size;
      ++idle_regions_;
      for (Slab& slab : fresh.slabs) {
        empty_.push_back(slab);
      }
    }
    Slab& slab = *empty_.pop_front();
    Region& region = Region::around(&slab);
    if (region.slabs_in_use++ == 0) {
      --idle_regions_;
    }
    slab.index = static_cast<std::uint16_t>(index);
    slab.blocks =
        static_cast<std::uint16_t>(region.memory_of(slab).size() / FrameCache::size_of(index));
    return slab;
  }

  /// Returns the block's region if that is now to be unmapped.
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
    empty_.push_front(slab);
    return --region.slabs_in_use == 0 && !keep(region) ? &region : nullptr;
  }

  /// One idle region stays, or a load at a region's edge would map and unmap it again and again.
  bool keep(Region& idle) noexcept {
    if (idle_regions_ == 0) {
      ++idle_regions_;
      return true;
    }
    for (Slab& slab : idle.slabs) {
      empty_.remove(slab);
    }
    usage_.mapped -= region_size;
    return false;
  }

  SpinLock lock_;  // Guards the rest, and the regions' headers but for `heap`.
  SlabUsage usage_;
  std::size_t idle_regions_ = 0;
  Slabs empty_;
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
  }
  return total;
}

}  // namespace cofuture::detail
