// A handler without SA_RESTART makes any system call that sleeps fail with EINTR.
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <csignal>
#include <filesystem>
#include <string>
#include <thread>

#include "io/support/connections.hpp"
#include "random_program.hpp"
#include "support/catch.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

/// While it lives, signals every thread of this process, thousands of times a second.
class Storm {
 public:
  Storm() {
    struct sigaction action{};
    action.sa_handler = [](int) { hits.fetch_add(1, std::memory_order_relaxed); };
    REQUIRE(::sigaction(signal, &action, &before_) == 0);
    thread_ = std::jthread(blow);
  }
  Storm(const Storm&) = delete;
  Storm& operator=(const Storm&) = delete;
  ~Storm() {
    thread_ = {};
    ::sigaction(signal, &before_, nullptr);
  }

  /// Repeats `action` until it has been through many signals.
  static void weather(const std::function<void()>& action) {
    for (const long enough = hits + 500; hits < enough;) {
      action();
    }
  }

 private:
  static constexpr int signal = SIGURG;  // Ignored by default, so a late one does no harm.
  static inline std::atomic<long> hits = 0;

  static void blow(const std::stop_token& calm) {
    while (!calm.stop_requested()) {
      for (const auto& entry : std::filesystem::directory_iterator("/proc/self/task")) {
        if (const pid_t thread = std::stoi(entry.path().filename()); thread != ::gettid()) {
          ::tgkill(::getpid(), thread, signal);
        }
      }
      std::this_thread::sleep_for(200us);
    }
  }

  struct sigaction before_{};
  std::jthread thread_;
};

Task<std::string> echo_over_tcp(std::string text) {
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  auto [client, server] =
      co_await when_all(TcpStream::connect(listener.local_address()), listener.accept());
  std::string back(text.size(), '\0');
  co_await when_any(support::echo(std::move(server)),
                    when_all(client.write_all(text), client.read_exact(back)));
  co_return back;
}

Task<std::string> pass_through_a_pipe(std::string text) {
  Pipe pipe = Pipe::open();
  // As a File, so that with epoll the call that is hit may be one of the pool's.
  const std::string path = "/proc/self/fd/" + std::to_string(pipe.writer.native_handle());
  File file = co_await File::open(path, OpenMode::write);
  std::string back(text.size(), '\0');
  co_await when_all(pipe.reader.read_exact(back), file.write_all(text));
  co_return back;
}

}  // namespace

TEST_CASE("signals: no wait ends early") {
  const Storm storm;
  Runtime runtime({.workers = 2});
  const Promise<> promise;
  const FutureTask<> unset = promise.future();
  static constexpr auto span = 5ms;
  const std::vector<std::function<void()>> waits{
      [] { this_task::sleep_for(span); },
      [&] { CHECK_THROWS_AS(unset.get_for(span), TimeoutError); },
      [&] { runtime.submit([] { this_task::sleep_for(span); }).get(); },
      [&] { runtime.block_on([]() -> Task<> { co_await sleep_for(span); }); },
      [&] { runtime.schedule(span, [] {}).get(); },
      [&] { CHECK_THROWS_AS(runtime.block_on(timeout(span, unset)), TimeoutError); },
      [&] { CHECK_THROWS_AS(sync_wait(timeout(span, unset)), TimeoutError); },
      [&] { CHECK_FALSE(runtime.await_termination(span)); },
  };
  for (std::size_t index = 0; index < waits.size(); ++index) {
    CAPTURE(index);
    Storm::weather([&] {
      const auto start = now();
      waits[index]();
      REQUIRE(now() - start >= span);
    });
  }
}

TEST_CASE("signals: no transfer fails or loses a byte") {
  const Storm storm;
  const std::string text = support::pattern(1 << 20);
  for (const auto transfer : {echo_over_tcp, pass_through_a_pipe}) {
    Storm::weather([&] {
      Runtime runtime({.workers = 2});
      const bool intact = runtime.block_on(transfer(text)) == text;
      REQUIRE(intact);
    });
  }
}

TEST_CASE("signals: random programs lose nothing") {
  const Storm storm;
  stress::check_random_programs(30);
}
