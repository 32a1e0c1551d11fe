// Each call runs with no descriptor to spare, then with one, and so on until it succeeds.
#include <fcntl.h>
#include <sys/resource.h>

#include <cofuture/cofuture.hpp>
#include <csignal>
#include <functional>
#include <string>
#include <system_error>

#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/spare_pipes.hpp"
#include "support/catch.hpp"

using namespace cofuture;

namespace {

constexpr int first_spare_pipe = 128;

/// While it lives, only `spare` more descriptors can be opened.
class Shortage {
 public:
  explicit Shortage(int spare) {
    int limit = 0;
    while (::fcntl(limit, F_GETFD) >= 0 || spare-- > 0) {
      ++limit;
    }
    REQUIRE(::getrlimit(RLIMIT_NOFILE, &before_) == 0);
    const rlimit lowered{static_cast<rlim_t>(limit), before_.rlim_max};
    REQUIRE(::setrlimit(RLIMIT_NOFILE, &lowered) == 0);
  }
  Shortage(const Shortage&) = delete;
  Shortage& operator=(const Shortage&) = delete;
  ~Shortage() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

/// Not the spare pipes, which are closed as they are used.
int count_open() {
  int count = 0;
  for (int fd = 0; fd < first_spare_pipe; ++fd) {
    count += ::fcntl(fd, F_GETFD) >= 0 ? 1 : 0;
  }
  return count;
}

/// Each failure must say that descriptors ran out, name `subject`, and keep none.
void sweep(const std::string& subject, const std::function<void()>& call) {
  const int open = count_open();
  for (int spare = 0;; ++spare) {
    CAPTURE(subject, spare);
    try {
      const Shortage shortage(spare);
      call();
    } catch (const std::system_error& error) {
      REQUIRE(error.code() == std::errc::too_many_files_open);
      CHECK_THAT(error.what(), Catch::Matchers::ContainsSubstring(subject));
      CHECK(count_open() == open);
      continue;
    }
    CHECK(spare > 0);
    CHECK(count_open() == open);
    return;
  }
}

Task<int> one() { co_return 1; }

}  // namespace

TEST_CASE("descriptors: a runtime starts whole or not at all") {
  if (support::descriptor_limit_in_child() == 0) {
    return;
  }
  support::set_pipes_aside(first_spare_pipe);
  sweep("", [] {
    Runtime runtime({.workers = 3});
    REQUIRE(runtime.block_on(one()) == 1);
  });
}

TEST_CASE("descriptors: a call that finds none says so and works once there is one") {
  if (support::descriptor_limit_in_child() == 0) {
    return;
  }
  support::set_pipes_aside(first_spare_pipe);
  Runtime runtime({.workers = 2});
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  const SocketAddress address = listener.local_address();

  sweep("127.0.0.1", [] { TcpListener::bind("127.0.0.1:0"); });
  sweep("127.0.0.1", [] { UdpSocket::bind("127.0.0.1:0"); });
  sweep("socketpair", [] { UnixStream::pair(); });
  sweep("pipe", [] { Pipe::open(); });
  sweep("", [] { const SignalSet signals{SIGUSR2}; });
  sweep("/dev/null", [&] { runtime.block_on(File::open("/dev/null")); });

  // The client must still be there after each accept that fails.
  const support::Peer client(address);
  client.send("hello");
  sweep("accept", [&] {
    TcpStream stream = runtime.block_on(listener.accept());
    REQUIRE(runtime.block_on(support::read_some(stream, 5)) == "hello");
  });

  sweep(address.to_string(), [&] { runtime.block_on(TcpStream::connect(address)); });
  sweep("127.0.0.1", [&] { runtime.block_on(TcpStream::connect("127.0.0.1", address.port())); });
}
