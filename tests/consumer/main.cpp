// A user's program. It calls into all three libraries, so a missing one fails to link.

#include <cofuture/cofuture.hpp>

#include <chrono>

namespace {

cofuture::Task<int> add_one(cofuture::FutureTask<int> input) {
  co_await cofuture::sleep_for(std::chrono::milliseconds(1));
  co_return co_await input + 1;
}

}  // namespace

int main() {
  cofuture::Runtime runtime;
  auto input = runtime.submit([] { return 41; });
  return runtime.spawn(add_one(input)).get() == 42 ? 0 : 1;
}
