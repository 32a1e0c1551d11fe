// A small program that includes everything. asio.cpp is its twin.

#include <chrono>
#include <cofuture/cofuture.hpp>

namespace {

cofuture::Task<int> add_one(int input) {
  co_await cofuture::sleep_for(std::chrono::milliseconds(1));
  co_return input + 1;
}

}  // namespace

int main() {
  cofuture::Runtime runtime;
  const int input = runtime.submit([] { return 41; }).get();
  return runtime.spawn(add_one(input)).get() == 42 ? 0 : 1;
}
