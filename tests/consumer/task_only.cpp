// A user's program that needs cofuture::task alone, and so no liburing.

#include <cofuture/task.hpp>

int main() {
  const cofuture::FutureTask answer([] { return 42; });
  answer.run();
  return answer.get() == 42 ? 0 : 1;
}
