#include <cofuture/task/detail/base/sanitizers.hpp>
#include <cofuture/task/detail/memory/frame_cache.hpp>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <utility>

#include "memory/slab_heap.hpp"

namespace cofuture::detail {
namespace {

bool environment_allows_slabs() noexcept {
  const char* text = std::getenv("COFUTURE_FRAME_CACHE");  // NOLINT(concurrency-mt-unsafe)
  const std::string_view value = text != nullptr ? text : "";
  if (!value.empty() && value != "on" && value != "off") {
    std::fputs("cofuture: COFUTURE_FRAME_CACHE must be on or off; it stays on\n", stderr);
  }
  return value != "off";
}

/// Returns how many blocks of one size a cache keeps. That is two slabs' worth, so that a thread
/// which has just refilled is far from having to empty the cache.
std::uint16_t capacity_of(std::size_t index) noexcept {
  return static_cast<std::uint16_t>(2 * slab_size / FrameCache::size_of(index));
}

}  // namespace

// The answer is decided once, since a block must go back to where it came from.
bool uses_slabs() noexcept {
  static const bool answer = environment_allows_slabs() && __lsan_do_leak_check == nullptr;
  return answer;
}

void* FrameCache::allocate_uncached(std::size_t size) {
  if (!uses_slabs()) {
    return ::operator new(size);
  }
  const std::size_t index = class_of(size);
  const auto [first, count] = take_blocks(index);
  if (ensure_open()) {
    free_[index] = first->next;
    room_[index] = static_cast<std::uint16_t>(capacity_of(index) - (count - 1));
  } else {
    give_blocks(first->next);
  }
  return first;
}

void FrameCache::deallocate_uncached(void* memory, std::size_t index) noexcept {
  if (!uses_slabs()) {
    ::operator delete(memory);
    return;
  }
  overflowed_ = overflowed_ || free_[index] != nullptr;
  give_blocks(::new (memory) FreeBlock{std::exchange(free_[index], nullptr)});
  room_[index] = ensure_open() ? capacity_of(index) : std::uint16_t{0};
}

bool FrameCache::ensure_open() noexcept {
  struct CloseAtExit {
    ~CloseAtExit() {
      cache->closed_ = true;
      for (std::size_t index = 0; index < classes; ++index) {
        cache->room_[index] = 0;
        give_blocks(std::exchange(cache->free_[index], nullptr));
      }
    }

    FrameCache* cache;
  };
  if (closed_) {
    return false;
  }
  static thread_local const CloseAtExit closer{this};
  return true;
}

}  // namespace cofuture::detail
