// This program's operator new and pthread_create.
#include "fault.hpp"

#include <dlfcn.h>
#include <pthread.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdlib>
#include <new>

#if defined(__SANITIZE_THREAD__)
#define THREAD_SANITIZER
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer)
#define THREAD_SANITIZER
#endif
#endif

namespace {
constinit std::atomic<long> blocks = 0;
constinit thread_local long allocations = 0;
}  // namespace

long stress::live_blocks() noexcept { return blocks; }

long stress::own_allocations() noexcept { return allocations; }

// NOLINTBEGIN(readability-identifier-naming,readability-inconsistent-*): the names are not ours.
using StartThread = int(pthread_t*, const pthread_attr_t*, void* (*)(void*), void*);

// A sanitizer must see each thread start. Null in other builds.
extern "C" [[gnu::weak]] StartThread __interceptor_pthread_create;

extern "C" int pthread_create(pthread_t* thread, const pthread_attr_t* attributes,
                              void* (*body)(void*), void* argument) noexcept {
  static StartThread* const real =
      __interceptor_pthread_create != nullptr
          ? __interceptor_pthread_create
          : reinterpret_cast<StartThread*>(::dlsym(RTLD_NEXT, "pthread_create"));
  if (const auto hook = stress::before_thread_start.load(std::memory_order_relaxed)) {
    hook();
  }
  return stress::thread_fault.strikes() ? EAGAIN : real(thread, attributes, body, argument);
}

#if defined(THREAD_SANITIZER)

bool stress::owns_operator_new() noexcept { return false; }

#else

bool stress::owns_operator_new() noexcept { return true; }

namespace {

// Or frames and futures would bypass operator new.
[[gnu::constructor]] void switch_off_frame_cache() {
  ::setenv("COFUTURE_FRAME_CACHE", "off", 0);  // NOLINT(concurrency-mt-unsafe): before main().
}

// Both are out of line, or GCC takes the pairing of new with free() for a mistake.
[[gnu::noinline]] void* allocate(std::size_t size, std::align_val_t alignment = {}) noexcept {
  const auto boundary = std::max(static_cast<std::size_t>(alignment), alignof(std::max_align_t));
  void* memory = nullptr;
  if (stress::allocation_fault.strikes() || ::posix_memalign(&memory, boundary, size) != 0) {
    return nullptr;
  }
  ++blocks;
  ++allocations;
  return memory;
}

[[gnu::noinline]] void release(void* memory) noexcept {
  blocks -= memory != nullptr ? 1 : 0;
  std::free(memory);
}

void* or_throw(void* memory) { return memory != nullptr ? memory : throw std::bad_alloc(); }

}  // namespace

// Every form, since those of AddressSanitizer do not call one another.
using std::align_val_t;
using std::nothrow_t;
using std::size_t;

void* operator new(size_t size) { return or_throw(allocate(size)); }
void* operator new[](size_t size) { return or_throw(allocate(size)); }
void* operator new(size_t size, align_val_t to) { return or_throw(allocate(size, to)); }
void* operator new[](size_t size, align_val_t to) { return or_throw(allocate(size, to)); }
void* operator new(size_t size, const nothrow_t& /*tag*/) noexcept { return allocate(size); }
void* operator new[](size_t size, const nothrow_t& /*tag*/) noexcept { return allocate(size); }

// NOLINTBEGIN(readability-named-parameter)
void operator delete(void* memory) noexcept { release(memory); }
void operator delete[](void* memory) noexcept { release(memory); }
void operator delete(void* memory, size_t) noexcept { release(memory); }
void operator delete[](void* memory, size_t) noexcept { release(memory); }
void operator delete(void* memory, align_val_t) noexcept { release(memory); }
void operator delete[](void* memory, align_val_t) noexcept { release(memory); }
void operator delete(void* memory, size_t, align_val_t) noexcept { release(memory); }
void operator delete[](void* memory, size_t, align_val_t) noexcept { release(memory); }
void operator delete(void* memory, const nothrow_t&) noexcept { release(memory); }
void operator delete[](void* memory, const nothrow_t&) noexcept { release(memory); }
// NOLINTEND(readability-named-parameter)

#endif
// NOLINTEND(readability-identifier-naming,readability-inconsistent-*)
