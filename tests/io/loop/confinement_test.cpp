#include "io/support/confinement.hpp"

#include <grp.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>

#include "io/support/connections.hpp"
#include "support/catch.hpp"
#include "support/own_thread.hpp"

namespace {

using namespace cofuture;
using Catch::Matchers::ContainsSubstring;

// A filter that only excludes would bring in the hidden cases.
constexpr const char* all_but_these = "~[whole-suite]~[.]";

/// As Docker's default profile does.
bool refuse_io_uring() noexcept {
  return support::refuse_calls({SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register},
                               EPERM);
}

bool backend_is_forced() { return support::Variable::get(support::backend_variable).has_value(); }

Task<std::string> ping(TcpListener& listener) {
  TcpStream client = co_await TcpStream::connect(listener.local_address());
  TcpStream server = co_await listener.accept();
  co_await client.write_all("ping");
  co_return co_await support::read_some(server, 16);
}

}  // namespace

TEST_CASE("with io_uring the bytes go through the ring and no socket call") {
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  Backend backend = Backend::automatic;
  std::string received;
  const auto without_socket_calls = [&] {
    if (support::refuse_calls({SYS_accept4, SYS_sendto, SYS_sendmsg, SYS_recvfrom, SYS_recvmsg},
                              EACCES)) {
      Runtime runtime({.workers = 1});
      backend = runtime.backend();
      received = runtime.block_on(ping(listener));
    }
  };
  try {
    support::run_on_own_thread(without_socket_calls);
    CHECK(backend == Backend::io_uring);
    CHECK(received == "ping");
  } catch (const std::system_error& error) {
    // epoll does need those calls, which shows that the filter works.
    CHECK(backend == Backend::epoll);
    CHECK(error.code() == std::errc::permission_denied);
  }
}

TEST_CASE("a seccomp filter makes the runtime fall back and say why") {
  const long call = GENERATE(long{SYS_io_uring_setup}, long{SYS_io_uring_enter});
  const support::Variable unset(support::backend_variable, nullptr);
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  Backend backend = Backend::automatic;
  std::string reason;
  std::string received;
  const auto start = [&](Backend wanted) {
    support::run_on_own_thread([&] {
      support::refuse_calls({call, SYS_epoll_pwait2}, EPERM);
      Runtime runtime({.workers = 2, .backend = wanted});
      backend = runtime.backend();
      reason = runtime.backend_reason();
      received = runtime.block_on(ping(listener));
      support::wait_for_operations(runtime, 0);  // Which sleeps, and so needs a timeout.
    });
  };
  CHECK_THROWS_WITH(start(Backend::io_uring), ContainsSubstring("cannot use io_uring"));
  start(Backend::automatic);
  CHECK(backend == Backend::epoll);
  CHECK_THAT(reason, ContainsSubstring("io_uring was refused"));
  CHECK(received == "ping");
}

// These two are about the automatic choice. With a forced backend they would only repeat the suite.

TEST_CASE("the whole suite passes where seccomp refuses io_uring", "[whole-suite]") {
  if (!backend_is_forced()) {
    const support::Variable may_skip(support::no_skip_variable, nullptr);
    CHECK(support::passes_in_child(all_but_these, refuse_io_uring));
  }
}

TEST_CASE("the whole suite passes without privileges and with little locked memory",
          "[whole-suite]") {
  const auto confine = [] {
    constexpr uid_t nobody = 65534;
    constexpr rlim_t old_default = 65'536;
    rlimit limit{};
    ::getrlimit(RLIMIT_MEMLOCK, &limit);
    limit.rlim_cur = limit.rlim_max = std::min(limit.rlim_max, old_default);
    // Root is exempt from the limit.
    return ::setrlimit(RLIMIT_MEMLOCK, &limit) == 0 &&
           (::geteuid() != 0 ||
            (::setgroups(0, nullptr) == 0 && ::setgid(nobody) == 0 && ::setuid(nobody) == 0));
  };
  if (!backend_is_forced()) {
    const support::Variable may_skip(support::no_skip_variable, nullptr);
    CHECK(support::passes_in_child(all_but_these, confine));
  }
}
