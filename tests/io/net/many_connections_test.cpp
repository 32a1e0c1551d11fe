#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>

#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "support/catch.hpp"
#include "support/heap.hpp"
#include "support/own_thread.hpp"

namespace {

using namespace cofuture;
using support::heap_bytes;

constexpr std::size_t message_size = 64;
constexpr std::size_t rounds = 2;

/// ThreadSanitizer keeps 32 bytes of the heap for each descriptor number that it has ever seen.
void touch_descriptors(int any, std::size_t count) {
  std::vector<int> copies(count);
  for (int& copy : copies) {
    copy = ::dup(any);
  }
  for (const int copy : copies) {
    ::close(copy);
  }
}

/// The far ends, in a process of their own, so that each side needs only one descriptor for each.
/// It stops itself before its first connection, and again when all are idle.
class Clients {
 public:
  Clients(const SocketAddress& server, std::size_t count)
      : server_(server), sockets_(count), bytes_(support::pattern(rounds * count * message_size)) {
    child_ = ::fork();
    if (child_ == 0) {
      ::prctl(PR_SET_PDEATHSIG, long{SIGKILL});
      ::_exit(run() ? 0 : 1);
    }
    REQUIRE(child_ > 0);
    REQUIRE(WIFSTOPPED(wait()));
  }

  /// Returns its status when it next stops or exits.
  int go_on() const {
    ::kill(child_, SIGCONT);
    return wait();
  }

 private:
  int wait() const {
    int status = -1;
    while (::waitpid(child_, &status, WUNTRACED) < 0 && errno == EINTR) {
    }
    return status;
  }

  // After a fork, so with system calls only.
  bool run() {
    ::raise(SIGSTOP);
    for (int& fd : sockets_) {
      fd = ::socket(AF_INET, SOCK_STREAM, 0);
      if (::connect(fd, server_.native(), server_.native_size()) != 0) {
        return false;
      }
    }
    std::string_view unsent = bytes_;
    std::string_view expected = bytes_;
    for (std::size_t round = 0; round < rounds; ++round) {
      for (const int fd : sockets_) {
        ::send(fd, unsent.data(), message_size, MSG_NOSIGNAL);
        unsent.remove_prefix(message_size);
      }
      for (const int fd : sockets_) {
        char reply[message_size];
        if (::recv(fd, reply, message_size, MSG_WAITALL) != message_size ||
            !expected.starts_with(std::string_view(reply, message_size))) {
          return false;
        }
        expected.remove_prefix(message_size);
      }
    }
    return ::raise(SIGSTOP) == 0 && end_all();
  }

  /// Just exiting would leave more closing sockets than a small kernel keeps (tcp_max_orphans). It
  /// then resets the rest, and a reset that is lost is never sent again.
  bool end_all() const {
    for (const int fd : sockets_) {
      ::shutdown(fd, SHUT_WR);
    }
    return std::ranges::all_of(sockets_, [](int fd) {
      char byte = 0;
      return ::recv(fd, &byte, 1, 0) == 0;
    });
  }

  SocketAddress server_;
  std::vector<int> sockets_;
  std::string bytes_;
  pid_t child_ = -1;
};

Task<> serve_one(TcpStream stream) {
  char buffer[message_size];
  for (;;) {
    const std::size_t count = co_await stream.read(buffer);
    if (count == 0) {
      co_return;
    }
    co_await stream.write_all(ConstBuffer(buffer, count));
  }
}

Task<> serve_all(TcpListener& listener, std::size_t count) {
  for (; count > 0; --count) {
    TcpStream stream = co_await listener.accept();
    spawn(serve_one(std::move(stream)));
  }
}

void check_costs(TcpListener& listener, const Clients& clients, std::size_t count) {
  Runtime runtime({.workers = 2});
  const std::size_t descriptors = support::count_descriptors();
  const double heap = heap_bytes();
  const auto bytes_each = [&] { return (heap_bytes() - heap) / static_cast<double>(count); };

  auto accepting = runtime.spawn(serve_all(listener, count));
  REQUIRE(WIFSTOPPED(clients.go_on()));
  accepting.get();
  support::wait_for_operations(runtime, count);
  CHECK(support::count_descriptors() == descriptors + count);
  CHECK(bytes_each() > message_size);
  CHECK(bytes_each() < 1024 + message_size);

  REQUIRE(clients.go_on() == 0);
  while (runtime.metrics().alive > 0) {
    support::wait_for_operations(runtime, 0);
  }
  CHECK(runtime.metrics().failed == 0);
  CHECK(support::count_descriptors() == descriptors);
  // What stays is each worker's cache of frames, and with epoll its table of descriptors.
  CHECK(heap_bytes() - heap < 1'000'000);
}

}  // namespace

TEST_CASE("ten thousand connections echo and cost little and leave nothing behind") {
  const std::size_t limit = support::descriptor_limit_in_child();
  if (limit == 0) {
    return;
  }
  const std::size_t count = std::min<std::size_t>(10'000, limit - 100);
  if (count < 10'000) {
    WARN("the limit on descriptors allows only " << count << " connections");
  }
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  const Clients clients(listener.local_address(), count);
  touch_descriptors(listener.native_handle(), count + 50);
  const double heap_at_first = heap_bytes();
  // On a thread that ends, or its frame cache would count as left behind.
  support::run_on_own_thread([&] { check_costs(listener, clients, count); });
  CHECK(heap_bytes() - heap_at_first < 50'000);
}
