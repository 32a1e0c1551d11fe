// Checks that a runtime can use io_uring here. Where it cannot, the suites still pass, on epoll.
//
// If io_uring is refused, this program prints the reason and counts as a skipped test. Under
// COFUTURE_NO_SKIP, which CI sets, it fails instead.

#include <cofuture/runtime/runtime.hpp>
#include <cstdio>
#include <cstdlib>
#include <system_error>

namespace {

constexpr int skipped = 77;  // The exit status by which CTest and Meson know a skipped test.

bool may_skip() {
  const char* setting = std::getenv("COFUTURE_NO_SKIP");  // NOLINT(concurrency-mt-unsafe)
  return setting == nullptr || *setting == '\0';
}

}  // namespace

int main() {
  try {
    const cofuture::Runtime runtime({.workers = 1, .backend = cofuture::Backend::io_uring});
    return EXIT_SUCCESS;
  } catch (const std::system_error& refusal) {
    std::fprintf(stderr, "%s\n", refusal.what());
    return may_skip() ? skipped : EXIT_FAILURE;
  }
}
