#include "support/throw_count.hpp"

#include <dlfcn.h>
#include <unwind.h>

#include <atomic>

namespace {

constinit std::atomic<int> throws = 0;

}  // namespace

// Every throw starts with this call, which the C++ library finds here before it looks in libgcc.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the header's is reserved.
extern "C" _Unwind_Reason_Code _Unwind_RaiseException(_Unwind_Exception* exception) {
  static const auto real = reinterpret_cast<decltype(&_Unwind_RaiseException)>(
      ::dlsym(RTLD_NEXT, "_Unwind_RaiseException"));
  throws.fetch_add(1, std::memory_order_relaxed);
  return real(exception);
}

namespace support {

ThrowCount::ThrowCount() noexcept : before_(throws.load(std::memory_order_relaxed)) {}

int ThrowCount::get() const noexcept { return throws.load(std::memory_order_relaxed) - before_; }

}  // namespace support
