// At each switch of fibers, all of the program's thread_local variables are copied out and in, and
// so is the C++ runtime's list of the exceptions being handled.
#include <cxxabi.h>
#include <link.h>

#include <algorithm>
#include <vector>

#include "engine.hpp"

namespace model {
namespace {

class Region {
 public:
  explicit Region(std::span<std::byte> live)
      : live_(live), initial_(live.begin(), live.end()), saved_(most_threads, initial_) {}

  void save(int thread) noexcept { std::ranges::copy(live_, saved_of(thread).begin()); }
  void restore(int thread) noexcept { std::ranges::copy(saved_of(thread), live_.begin()); }
  void clear() noexcept { std::ranges::copy(initial_, live_.begin()); }

 private:
  using Bytes = std::vector<std::byte>;

  Bytes& saved_of(int thread) noexcept { return saved_[static_cast<std::size_t>(thread)]; }

  std::span<std::byte> live_;
  Bytes initial_;
  std::vector<Bytes> saved_;
};

std::span<std::byte> program_variables() {
  std::span<std::byte> found;
  const auto visit = [](dl_phdr_info* object, std::size_t /*size*/, void* result) {
    for (const auto& segment : std::span(object->dlpi_phdr, object->dlpi_phnum)) {
      if (segment.p_type == PT_TLS) {
        *static_cast<std::span<std::byte>*>(result) = {
            static_cast<std::byte*>(object->dlpi_tls_data), segment.p_memsz};
      }
    }
    return 1;  // The first object is the program.
  };
  dl_iterate_phdr(visit, &found);
  return found;
}

/// In the Itanium ABI, a pointer and a count.
std::span<std::byte> exception_state() {
  return {reinterpret_cast<std::byte*>(abi::__cxa_get_globals()), sizeof(void*) + sizeof(unsigned)};
}

std::array regions{Region(program_variables()), Region(exception_state())};
std::array<bool, most_threads> has_run;
int owner = -1;

}  // namespace

void reset_thread_locals() noexcept {
  has_run = {};
  owner = -1;
}

void switch_thread_locals(int thread) noexcept {
  if (thread == owner) {
    return;
  }
  bool& resuming = has_run[static_cast<std::size_t>(thread)];
  for (Region& region : regions) {
    if (owner >= 0) {
      region.save(owner);
    }
    if (resuming) {
      region.restore(thread);
    } else {
      region.clear();
    }
  }
  resuming = true;
  owner = thread;
}

}  // namespace model
