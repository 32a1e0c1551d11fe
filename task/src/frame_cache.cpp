#include <algorithm>
#include <array>
#include <atomic>
#include <cofuture/task/detail/frame_cache.hpp>
#include <utility>

namespace cofuture::detail {
namespace {

/// Full lists of one size. It is no part of any protocol, so it uses plain atomics.
struct alignas(64) Depot {
  // The release pairs with the acquire in take().
  bool put(void* blocks) noexcept {
    return std::ranges::any_of(lists, [blocks](auto& list) {
      void* none = nullptr;
      return list.load(std::memory_order_relaxed) == nullptr &&
             list.compare_exchange_strong(none, blocks, std::memory_order_release);
    });
  }

  void* take() noexcept {
    for (auto& list : lists) {
      if (list.load(std::memory_order_relaxed) != nullptr) {
        return list.exchange(nullptr, std::memory_order_acquire);
      }
    }
    return nullptr;
  }

  std::array<std::atomic<void*>, 2> lists{};
};

constinit std::array<Depot, FrameCache::classes> depots;

}  // namespace

std::uint16_t FrameCache::capacity_of(std::size_t index) noexcept {
  constexpr std::size_t bytes_per_class = std::size_t{32} * 1024;
  constexpr std::size_t most_blocks = 256;
  return static_cast<std::uint16_t>(std::min(most_blocks, bytes_per_class / size_of(index)));
}

void* FrameCache::allocate_uncached(std::size_t index) {
  if (phase_ == Phase::unused) {
    open();
  }
  auto* block = static_cast<Block*>(phase_ == Phase::open ? depots[index].take() : nullptr);
  if (block == nullptr) {
    return ::operator new(size_of(index));
  }
  free_[index] = block->next;
  room_[index] = 1;
  return block;
}

void FrameCache::deallocate_uncached(void* memory, std::size_t index) noexcept {
  if (phase_ == Phase::unused) {
    open();
  } else if (phase_ == Phase::open && index < classes && room_[index] == 0 &&
             depots[index].put(free_[index])) {
    free_[index] = nullptr;
    room_[index] = capacity_of(index);
  }
  ::operator delete(memory);
}

void FrameCache::open() noexcept {
  if (address_sanitizer) {
    phase_ = Phase::closed;
    return;
  }

  struct CloseAtExit {
    ~CloseAtExit() {
      cache->phase_ = Phase::closed;
      for (std::size_t index = 0; index < classes; ++index) {
        cache->room_[index] = 0;
        free_all(std::exchange(cache->free_[index], nullptr));
        // So that nothing is left when the last thread that used the library has gone.
        while (void* blocks = depots[index].take()) {
          free_all(static_cast<Block*>(blocks));
        }
      }
    }

    static void free_all(Block* blocks) noexcept {
      while (blocks != nullptr) {
        ::operator delete(std::exchange(blocks, blocks->next));
      }
    }

    FrameCache* cache;
  };
  static thread_local const CloseAtExit closer{this};

  phase_ = Phase::open;
  for (std::size_t index = 0; index < classes; ++index) {
    room_[index] = capacity_of(index);
  }
}

}  // namespace cofuture::detail
