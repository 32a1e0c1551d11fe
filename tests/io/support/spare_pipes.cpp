#include "io/support/spare_pipes.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>

namespace {

std::array<std::array<int, 2>, 400> spares;
std::atomic<int> spares_left{0};

}  // namespace

void support::set_pipes_aside(int limit) {
  int count = 0;
  for (auto& spare : spares) {
    if (pipe2(spare.data(), O_CLOEXEC) != 0) {
      break;
    }
    for (int& end : spare) {
      const int low = end;
      end = fcntl(low, F_DUPFD_CLOEXEC, limit);
      close(low);
    }
    ++count;
  }
  spares_left = count;
}

// Takes the place of the C library's.
// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): that one's name is reserved.
extern "C" int pipe(int ends[2]) noexcept {
  const int spare = --spares_left;
  if (spare < 0) {
    return pipe2(ends, 0);
  }
  std::ranges::copy(spares[static_cast<std::size_t>(spare)], ends);
  return 0;
}
