// Checks every plain access to the heap and the stacks against Relacy's vector clocks, so that the
// code under test needs no rl::var. The heap reuses nothing within an execution.
#include <algorithm>
#include <cstdio>
#include <cstring>

#include "engine.hpp"

namespace model {
namespace {

constexpr std::size_t word_size = 8;
constexpr std::size_t heap_size = std::size_t{128} * 1024;
constexpr std::size_t stack_size = std::size_t{64} * 1024;  // Relacy's.
constexpr std::size_t nowhere = ~std::size_t{0};

/// A number for each byte of a word.
using Lanes [[gnu::vector_size(2 * word_size)]] = std::int16_t;

struct Shadow {
  std::uint64_t execution;   // The rest is left over from an earlier one if this is.
  std::uint32_t block_size;  // For the first word of a live block.
  bool freed;
  Lanes atomics;
  struct Latest {
    Lanes write;
    Lanes access;
  };
  std::array<Latest, most_threads> by_thread;
};

alignas(4096) std::array<std::byte, heap_size> heap;
std::array<Shadow, (heap_size + most_threads * stack_size) / word_size> shadows;
std::array<std::uintptr_t, most_threads> stacks;
std::size_t heap_used = 0;
std::size_t live_blocks = 0;
std::uint64_t execution = 0;
std::size_t suspect = nowhere;  // The word that failed. The replay logs each access to it.

std::size_t heap_offset(const void* address) noexcept {
  return reinterpret_cast<std::uintptr_t>(address) - reinterpret_cast<std::uintptr_t>(heap.data());
}

/// In the heap and then each stack, laid end to end.
std::size_t offset_of(const void* address) noexcept {
  if (running.thread < 0) {
    return nowhere;
  }
  if (heap_offset(address) < heap_size) {
    return heap_offset(address);
  }
  for (std::size_t start = heap_size; const std::uintptr_t stack : stacks) {
    if (const std::size_t depth = reinterpret_cast<std::uintptr_t>(address) - stack;
        depth < stack_size) {
      return start + depth;
    }
    start += stack_size;
  }
  return nowhere;
}

Shadow& shadow_of(std::size_t offset) noexcept {
  Shadow& shadow = shadows[offset / word_size];
  if (shadow.execution != execution) {
    shadow = {};
    shadow.execution = execution;
  }
  return shadow;
}

[[gnu::noinline]] void log_access(Access access, const void* caller) noexcept {
  std::array<char, 64> text{};
  std::snprintf(text.data(), text.size(), "%s of the memory at fault, pc=%p",
                access == Access::read ? "read" : "write", caller);
  log_step(text.data(), {});
}

void touch_word(std::size_t offset, Lanes bytes, Access access, const void* caller) noexcept {
  Shadow& shadow = shadow_of(offset);
  if (running.replaying && offset / word_size == suspect && caller != nullptr) [[unlikely]] {
    log_access(access, caller);
  }
  Lanes unordered{};
  for (std::size_t thread = 0; thread < most_threads; ++thread) {
    const Shadow::Latest& latest = shadow.by_thread[thread];
    const auto known = static_cast<std::int16_t>(running.clock[thread]);
    if (static_cast<int>(thread) != running.thread) {
      unordered |= (access == Access::write ? latest.access : latest.write) > known;
    }
  }
  if (shadow.freed || __builtin_reduce_or(unordered & bytes) != 0) [[unlikely]] {
    suspect = offset / word_size;
    fail(shadow.freed ? "use after free" : "data race");
  }
  // The thread's next release is the first that covers this access.
  const Lanes stamp = bytes & static_cast<std::int16_t>(running.clock[running.thread] + 1);
  Shadow::Latest& own = shadow.by_thread[static_cast<std::size_t>(running.thread)];
  own.access = (own.access & ~bytes) | stamp;
  if (access == Access::write) {
    own.write = (own.write & ~bytes) | stamp;
    shadow.atomics &= ~bytes;
  }
}

}  // namespace

void reset_memory() noexcept {
  ++execution;
  heap_used = 0;
  live_blocks = 0;
  stacks = {};
}

void watch_stack(int thread, const void* lowest) noexcept {
  stacks[static_cast<std::size_t>(thread)] = reinterpret_cast<std::uintptr_t>(lowest);
}

void check_for_leaks() noexcept {
  if (live_blocks != 0) {
    fail("memory leak");
  }
}

void* allocate(std::size_t size, std::size_t alignment) noexcept {
  const std::size_t start = (heap_used + alignment - 1) / alignment * alignment;
  size = std::max(size, word_size);
  heap_used = start + size;
  if (heap_used > heap_size) {
    fail("the model's heap is full");
  }
  ++live_blocks;
  shadow_of(start).block_size = static_cast<std::uint32_t>(size);
  // So that a read of what was never written is the same in the replay, and no valid pointer.
  return std::memset(&heap[start], 0xA5, size);
}

bool deallocate(void* memory, const void* caller) noexcept {
  const std::size_t start = heap_offset(memory);
  if (start >= heap_size) {
    return false;
  }
  if (running.thread >= 0) {
    const std::size_t size = shadow_of(start).block_size;
    touch(memory, size, Access::write, caller);
    for (std::size_t offset = start; offset < start + size; offset += word_size) {
      shadow_of(offset).freed = true;
    }
    --live_blocks;
  }
  return true;
}

void touch(const void* address, std::size_t size, Access access, const void* caller) noexcept {
  std::size_t offset = offset_of(address);
  if (offset == nowhere) {
    return;
  }
  constexpr Lanes index{0, 1, 2, 3, 4, 5, 6, 7};
  while (size > 0) {
    const std::size_t first = offset % word_size;
    const std::size_t count = std::min(size, word_size - first);
    const Lanes bytes = (index >= static_cast<std::int16_t>(first)) &
                        (index < static_cast<std::int16_t>(first + count));
    touch_word(offset, bytes, access, caller);
    offset += count;
    size -= count;
  }
}

std::int16_t* atomic_number(const void* address) noexcept {
  const std::size_t offset = offset_of(address);
  if (offset == nowhere) {
    return nullptr;
  }
  return reinterpret_cast<std::int16_t*>(&shadow_of(offset).atomics) + offset % word_size;
}

}  // namespace model
