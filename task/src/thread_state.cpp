#include <algorithm>
#include <cofuture/task/detail/thread_state.hpp>
#include <utility>

namespace cofuture::detail {

constinit thread_local ThreadState thread_state_storage;

void FrameCache::deallocate_uncached(void* memory) noexcept {
  ::operator delete(memory);
  if (address_sanitizer || std::exchange(opened_, true)) {
    return;
  }

  struct CloseAtExit {
    ~CloseAtExit() {
      for (std::size_t index = 0; index < classes; ++index) {
        cache->room_[index] = 0;
        while (Block* block = cache->free_[index]) {
          cache->free_[index] = block->next;
          ::operator delete(block);
        }
      }
    }
    FrameCache* cache;
  };
  static thread_local const CloseAtExit closer{this};

  constexpr std::size_t bytes_per_class = std::size_t{32} * 1024;
  constexpr std::size_t most_blocks = 256;
  for (std::size_t index = 0; index < classes; ++index) {
    room_[index] =
        static_cast<std::uint16_t>(std::min(most_blocks, bytes_per_class / size_of(index)));
  }
}

}  // namespace cofuture::detail
