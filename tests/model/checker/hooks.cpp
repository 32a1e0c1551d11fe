// The code under test is compiled with -fsanitize=thread, but linked with this file in place of
// ThreadSanitizer. So the compiler reports each plain access, and the standard library's atomics.
#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <new>

#include "engine.hpp"

namespace {

using model::Access;
using model::Change;
using model::Order;

Order order_of(int standard) noexcept {
  constexpr std::array orders{Order::relaxed, Order::acquire, Order::acquire,
                              Order::release, Order::acq_rel, Order::seq_cst};
  return orders[static_cast<std::size_t>(standard)];
}

void* allocate(std::size_t size, std::size_t alignment) {
  if (model::running.thread >= 0) {
    return model::allocate(size, alignment);
  }
  void* memory = std::aligned_alloc(alignment, (size / alignment + 1) * alignment);
  return memory != nullptr ? memory : throw std::bad_alloc();
}

[[gnu::always_inline]] inline void deallocate(void* memory) noexcept {
  if (!model::deallocate(memory, __builtin_return_address(0))) {
    std::free(memory);
  }
}

[[gnu::always_inline]] inline void report(const void* address, std::size_t size, Access access) {
  model::touch(address, size, access, __builtin_return_address(0));
}

}  // namespace

// The forms for arrays, and those that do not throw, call these.
void* operator new(std::size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new(std::size_t size, std::align_val_t alignment) {
  return allocate(size, std::max(static_cast<std::size_t>(alignment), alignof(std::max_align_t)));
}
void operator delete(void* memory) noexcept { deallocate(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { deallocate(memory); }
void operator delete(void* memory, std::align_val_t /*alignment*/) noexcept { deallocate(memory); }

// Relacy's headers define these two inline.
void* operator new[](std::size_t size) { return operator new(size); }
void operator delete[](void* memory) noexcept { deallocate(memory); }

// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses)
#define PLAIN_HOOKS(size)                                                        \
  void __tsan_read##size(void* at) { report(at, size, Access::read); }           \
  void __tsan_write##size(void* at) { report(at, size, Access::write); }         \
  void __tsan_unaligned_read##size(void* at) { report(at, size, Access::read); } \
  void __tsan_unaligned_write##size(void* at) { report(at, size, Access::write); }

#define ATOMIC_HOOKS(bits, T)                                                                   \
  T __tsan_atomic##bits##_load(T* at, int order) {                                              \
    return static_cast<T>(model::load({at, sizeof(T)}, order_of(order)));                       \
  }                                                                                             \
  void __tsan_atomic##bits##_store(T* at, T value, int order) {                                 \
    model::store({at, sizeof(T)}, value, order_of(order));                                      \
  }                                                                                             \
  T __tsan_atomic##bits##_fetch_add(T* at, T value, int order) {                                \
    return static_cast<T>(model::modify({at, sizeof(T)}, Change::add, value, order_of(order))); \
  }                                                                                             \
  T __tsan_atomic##bits##_fetch_sub(T* at, T value, int order) {                                \
    return __tsan_atomic##bits##_fetch_add(at, static_cast<T>(-value), order);                  \
  }                                                                                             \
  T __tsan_atomic##bits##_compare_exchange_val(T* at, T expected, T desired, int success,       \
                                               int failure) {                                   \
    return static_cast<T>(model::compare_exchange({at, sizeof(T)}, expected, desired,           \
                                                  order_of(success), order_of(failure)));       \
  }

extern "C" {

PLAIN_HOOKS(1)
PLAIN_HOOKS(2)
PLAIN_HOOKS(4)
PLAIN_HOOKS(8)
PLAIN_HOOKS(16)

ATOMIC_HOOKS(8, std::uint8_t)
ATOMIC_HOOKS(32, std::uint32_t)
ATOMIC_HOOKS(64, std::uint64_t)

void __tsan_init() {}
void __tsan_vptr_read(void** at) { report(static_cast<void*>(at), sizeof *at, Access::read); }
void __tsan_vptr_update(void** at, void* /*value*/) {
  report(static_cast<void*>(at), sizeof *at, Access::write);
}

void* __tsan_memset(void* to, int value, std::size_t size) {
  report(to, size, Access::write);
  return std::memset(to, value, size);
}

void* __tsan_memmove(void* to, const void* from, std::size_t size) {
  report(from, size, Access::read);
  report(to, size, Access::write);
  return std::memmove(to, from, size);
}

[[gnu::alias("__tsan_memmove")]] void* __tsan_memcpy(void* to, const void* from, std::size_t size);

// The linker sends these calls here: see CMakeLists.txt.

void __wrap_abort() { model::fail("abort() was called"); }

/// steady_clock::now(). Each reading takes longer than any spin lasts.
model::Time::rep __wrap__ZNSt6chrono3_V212steady_clock3nowEv() {
  return (model::running.now += std::chrono::microseconds(100)).time_since_epoch().count();
}

}  // extern "C"
// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)
