// The connection that the send_file workload writes to.
#pragma once

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <thread>

#include "common/workloads.hpp"

namespace bench {

inline constexpr Count sent_block_size = Count{1} << 20U;

/// A TCP connection on loopback, whose far end a thread empties without copying the bytes.
class DrainedSocket {
 public:
  /// The sender must write exactly `expected` bytes, and then close fd().
  explicit DrainedSocket(Count expected) : fd_(::socket(AF_INET, SOCK_STREAM, 0)) {
    const int listener = ::socket(AF_INET, SOCK_STREAM, 0);
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    socklen_t size = sizeof address;
    require(::bind(listener, generic, size) == 0 && ::listen(listener, 1) == 0 &&
                ::getsockname(listener, generic, &size) == 0 && ::connect(fd_, generic, size) == 0,
            "cannot connect");
    reader_ = std::jthread([far = ::accept(listener, nullptr, nullptr), expected] {
      Count total = 0;
      for (ssize_t count = 0; (count = ::recv(far, nullptr, sent_block_size, MSG_TRUNC)) > 0;) {
        total += static_cast<Count>(count);
      }
      require(total == expected, "the file did not arrive whole");
      ::close(far);
    });
    ::close(listener);
  }

  [[nodiscard]] int fd() const { return fd_; }

 private:
  int fd_;
  std::jthread reader_;
};

}  // namespace bench
