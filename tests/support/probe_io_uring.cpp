// Succeeds if this system allows io_uring; otherwise prints the reason and fails.

#include <linux/io_uring.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>

int main() {
  io_uring_params parameters{};
  if (syscall(SYS_io_uring_setup, 1, &parameters) < 0) {
    std::perror("io_uring_setup");
    return 1;
  }
  return 0;
}
