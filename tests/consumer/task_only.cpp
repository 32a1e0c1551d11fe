// A user's program that needs cofuture::task alone, and so no liburing. It prints the version in
// both of its forms, which `run` compares with the package's version.

#include <cofuture/task.hpp>

#include <iostream>

int main() {
  std::cout << COFUTURE_VERSION << ' ' << COFUTURE_VERSION_MAJOR << '.' << COFUTURE_VERSION_MINOR
            << '.' << COFUTURE_VERSION_PATCH << '\n';
  const cofuture::FutureTask answer([] { return 42; });
  answer.run();
  return answer.get() == 42 ? 0 : 1;
}
