// The kernel's floor: an echo loop on one ring, with no runtime, timers or cancellation.
#include <unistd.h>

#include <memory>
#include <span>
#include <vector>

#include "common/ring.hpp"
#include "common/workloads.hpp"

namespace bench {
namespace {

struct Connection {
  int fd;
  std::vector<char> buffer;
  std::span<const char> unsent;  // Empty while a receive is pending.
  bool drained;                  // The last receive left nothing in the socket.
};

class EchoLoop {
 public:
  explicit EchoLoop(Count buffer_size)
      : buffer_size_(buffer_size), listener_(::socket(AF_INET, SOCK_STREAM, 0)) {
    sockaddr_in address = loopback(0);
    auto* name = reinterpret_cast<sockaddr*>(&address);
    socklen_t length = sizeof address;
    require(::bind(listener_, name, length) == 0 && ::listen(listener_, SOMAXCONN) == 0 &&
                ::getsockname(listener_, name, &length) == 0,
            "cannot listen");
    announce_port(ntohs(address.sin_port));
  }

  [[noreturn]] void run() {
    accept();
    for (;;) {
      ring_.turn(1, [this](const io_uring_cqe& completion) {
        if (auto* connection = static_cast<Connection*>(io_uring_cqe_get_data(&completion))) {
          on_transfer(*connection, completion);
        } else {
          on_accept(completion.res);
        }
      });
    }
  }

 private:
  void accept() {
    io_uring_sqe* entry = ring_.next_entry();
    io_uring_prep_accept(entry, listener_, nullptr, nullptr, 0);
    io_uring_sqe_set_data(entry, nullptr);
  }

  void on_accept(int fd) {
    require(fd >= 0, "accept failed");
    set_no_delay(fd);
    const auto slot = static_cast<std::size_t>(fd);
    if (slot >= by_fd_.size()) {
      by_fd_.resize(slot + 1);
    }
    by_fd_[slot] =
        std::make_unique<Connection>(Connection{fd, std::vector<char>(buffer_size_), {}, true});
    start_transfer(*by_fd_[slot]);
    accept();
  }

  void on_transfer(Connection& connection, const io_uring_cqe& completion) {
    if (completion.res <= 0) {
      ::close(connection.fd);
      return;
    }
    const auto bytes = static_cast<std::size_t>(completion.res);
    if (connection.unsent.empty()) {
      connection.unsent = std::span(connection.buffer).first(bytes);
      connection.drained = (completion.flags & IORING_CQE_F_SOCK_NONEMPTY) == 0;
    } else {
      connection.unsent = connection.unsent.subspan(bytes);
    }
    start_transfer(connection);
  }

  void start_transfer(Connection& connection) {
    io_uring_sqe* entry = ring_.next_entry();
    if (connection.unsent.empty()) {
      io_uring_prep_recv(entry, connection.fd, connection.buffer.data(), buffer_size_, 0);
      if (connection.drained) {
        entry->ioprio |= IORING_RECVSEND_POLL_FIRST;
      }
    } else {
      io_uring_prep_send(entry, connection.fd, connection.unsent.data(), connection.unsent.size(),
                         MSG_NOSIGNAL);
    }
    io_uring_sqe_set_data(entry, &connection);
  }

  Ring ring_;
  Count buffer_size_;
  int listener_;
  std::vector<std::unique_ptr<Connection>> by_fd_;
};

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  bench::require(
      argc == 4 && std::string_view(argv[1]) == "echo" && bench::parse_count(argv[2]) == 1,
      "usage: echo 1 BUFFER_BYTES");
  bench::EchoLoop(bench::parse_count(argv[3])).run();
}
