#include <fcntl.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cofuture/cofuture.hpp>
#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "io/support/spare_pipes.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/unobserved_failures.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using Catch::Matchers::ContainsSubstring;

/// What the handlers of one server have seen.
struct Tally {
  std::atomic<int> started{0};
  std::atomic<int> ended{0};
  std::atomic<int> interrupted{0};
  std::atomic<int> most_at_once{0};
  Promise<> stopping;
};

/// Echoes byte by byte, except that '!' makes it throw.
template <Stream S>
Task<> echo(S peer, std::stop_token stopping, Tally& tally) {
  const std::stop_callback note_stop(stopping, [&tally] { tally.stopping.set_value(); });
  const int started = ++tally.started;
  const int open = started - tally.ended;
  for (int most = 0; most < open && !tally.most_at_once.compare_exchange_weak(most, open);) {
  }
  std::exception_ptr error;
  try {
    for (std::array<char, 1> byte{};;) {
      const std::size_t count = co_await peer.read(byte);
      if (count == 0) {
        break;
      }
      if (byte[0] == '!') {
        throw std::runtime_error("a bad request");
      }
      co_await peer.write_all(byte);
    }
  } catch (const InterruptedError&) {
    ++tally.interrupted;
  } catch (...) {
    error = std::current_exception();
  }
  co_await shield(sleep_for(1ms));  // A clean-up that serve() must wait for.
  ++tally.ended;
  if (error) {
    std::rethrow_exception(error);
  }
}

/// Sends `text`, and yields one byte of the answer, or "" at the end of the stream.
template <Stream S>
Task<std::string> say(S& server, std::string text) {
  co_await server.write_all(text);
  std::string answer(1, '\0');
  answer.resize(co_await server.read(answer));
  co_return answer;
}

Task<TcpStream> connect_to(SocketAddress address) {
  co_return co_await TcpStream::connect(address);
}

struct EchoServer {
  FutureTask<> start(const ServeOptions& options) {
    const auto handler = [this](TcpStream peer, std::stop_token stopping) {
      return echo(std::move(peer), std::move(stopping), tally);
    };
    return runtime.spawn(serve(listener, handler, options, stop.get_token()));
  }

  TcpStream connect() { return runtime.block_on(connect_to(address)); }
  bool echoes(TcpStream& client) { return runtime.block_on(say(client, "x")) == "x"; }
  bool has_ended(TcpStream& client) { return runtime.block_on(say(client, "")).empty(); }

  TcpStream served_client() {
    TcpStream client = connect();
    REQUIRE(echoes(client));
    return client;
  }

  support::UnobservedFailures failures;
  Tally tally;
  std::stop_source stop;
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  SocketAddress address = listener.local_address();
  Runtime runtime{{.workers = 2}};
};

TEST_CASE_METHOD(EchoServer, "serve leaves clients over its limit in the backlog") {
  start({.max_connections = 2});
  std::array<TcpStream, 2> served{served_client(), served_client()};
  for (std::size_t i = 0; i < 6; ++i) {
    TcpStream waiting = connect();
    const auto answer = runtime.spawn(say(waiting, "w"));
    CHECK(echoes(served[0]));
    CHECK(echoes(served[1]));
    CHECK_FALSE(answer.is_done());
    served.at(i % 2).close();
    CHECK(answer.get() == "w");
    served.at(i % 2) = std::move(waiting);
  }
  CHECK(tally.started == 8);
  CHECK(tally.most_at_once == 2);
}

TEST_CASE_METHOD(EchoServer, "A handler's exception ends its own connection, and is reported") {
  ServeOptions options{.max_connections = 2};
  std::string report = "a bad request";
  const FailureHandler named = [](const std::exception_ptr&) { throw std::runtime_error("named"); };
  SECTION("to the process's handler") {
    void (*const none)(std::exception_ptr) = nullptr;
    options.on_error = none;
  }
  SECTION("to a lambda that captures") {
    report = "from on_error";
    options.on_error = [&report](const std::exception_ptr&) { throw std::runtime_error(report); };
  }
  SECTION("to a callable by reference") {
    report = "named";
    options.on_error = std::cref(named);
  }
  start(options);
  TcpStream good = served_client();
  TcpStream bad = served_client();
  CHECK(runtime.block_on(say(bad, "!")).empty());
  CHECK(echoes(good));
  served_client();  // Takes the place of the bad one, which is therefore over.
  CHECK(failures.messages() == std::vector{report});
}

TEST_CASE_METHOD(EchoServer, "Silent, slow and resetting peers cost one connection each") {
  const auto server = start({.max_connections = 4, .grace_period = 0s});
  TcpStream silent = connect();
  TcpStream slow = served_client();
  for (int i = 0; i < 50; ++i) {
    // Half are reset while they are served, and half perhaps before they are accepted.
    TcpStream rude = i % 2 == 0 ? served_client() : connect();
    const linger abort{.l_onoff = 1, .l_linger = 0};
    REQUIRE(setsockopt(rude.native_handle(), SOL_SOCKET, SO_LINGER, &abort, sizeof abort) == 0);
    rude.close();
    CHECK(echoes(slow));
  }
  CHECK(echoes(silent));
  served_client();
  stop.request_stop();
  server.get();
  CHECK(tally.ended == tally.started);
  CHECK(failures.messages().size() >= 20);
}

TEST_CASE_METHOD(EchoServer, "A stop refuses new clients, and lets the others finish") {
  const bool by_interrupt = GENERATE(false, true);
  const auto server = start({.grace_period = std::chrono::milliseconds::max()});
  TcpStream client = served_client();
  CHECK((by_interrupt ? server.cancel(true) : stop.request_stop()));
  tally.stopping.future().get();

  CHECK_FALSE(listener.is_open());
  support::check_system_failure([&] { connect(); }, std::errc::connection_refused, "connect");
  CHECK(echoes(client));
  CHECK_FALSE(server.stopped().is_done());
  client.close();
  server.stopped().get();
  CHECK(server.state() == (by_interrupt ? State::interrupted : State::normal));
  CHECK(tally.ended == 1);
  CHECK(tally.interrupted == 0);
}

TEST_CASE_METHOD(EchoServer, "Connections that outstay a stop are interrupted and waited for") {
  const auto grace = GENERATE(0ms, 20ms, std::chrono::milliseconds(24h));
  const auto server = start({.max_connections = 2, .grace_period = grace});
  std::array<TcpStream, 2> clients{served_client(), served_client()};
  const auto asked = std::chrono::steady_clock::now();
  if (grace < 1h) {
    stop.request_stop();
    server.get();
    CHECK(std::chrono::steady_clock::now() - asked >= grace);
  } else if (GENERATE(false, true)) {
    stop.request_stop();
    tally.stopping.future().get();
    server.cancel(true);
  } else {
    runtime.shutdown_now();
  }
  server.stopped().get();
  CHECK(tally.interrupted == 2);
  CHECK(tally.ended == 2);
  CHECK(failures.messages().empty());
}

TEST_CASE_METHOD(EchoServer, "serve accepts nothing if it is stopped before it starts") {
  const TcpStream early = connect();
  stop.request_stop();
  start({}).get();
  CHECK(tally.started == 0);
}

TEST_CASE_METHOD(EchoServer, "A listener that fails for good stops the server with its error") {
  const auto server = start({.grace_period = 0s});
  TcpStream client = served_client();
  listener.close();
  CHECK_THROWS_AS(server.get(), std::system_error);
  CHECK(tally.ended == 1);
  CHECK(has_ended(client));
}

TEST_CASE_METHOD(EchoServer, "serve names a bad option") {
  CHECK_THROWS_WITH(start({.max_connections = 0}), ContainsSubstring("max_connections"));
  CHECK_THROWS_WITH(start({.grace_period = -1s}), ContainsSubstring("grace_period"));
  const std::function<Task<>(TcpStream)> empty;
  CHECK_THROWS_AS(serve(listener, empty), std::invalid_argument);
}

TEST_CASE_METHOD(EchoServer, "serve takes a Unix listener") {
  const std::string name = "@cofuture-serve-" + std::to_string(getpid());
  const auto handler = [this](UnixStream peer) { return echo(std::move(peer), {}, tally); };
  const auto server = runtime.spawn(
      serve(UnixListener::bind(name), handler, {.grace_period = 0s}, stop.get_token()));
  UnixStream client = runtime.block_on(UnixStream::connect(name));
  CHECK(runtime.block_on(say(client, "u")) == "u");
  stop.request_stop();
  server.get();
  CHECK(tally.interrupted == 1);
  CHECK(UnixListener::bind(name).is_open());  // The name is free again.
}

/// Fails with each of `errors` in turn, and notes how long after the one before it was asked.
struct FailingListener {
  Task<TcpStream> accept() {
    pauses.push_back(pauses.empty() ? 0 : (now() - last) / 1ms);
    last = now();
    throw std::system_error(errors.at(pauses.size() - 1), std::system_category(), "accept");
    co_return TcpStream();
  }
  void close() {}

  std::vector<int> errors;
  std::vector<long> pauses{};
  std::chrono::steady_clock::time_point last{};
};

Task<> hang_up(TcpStream /*peer*/) { co_return; }

TEST_CASE("serve backs off in a shortage, and passes over a client that has gone") {
  const support::UnobservedFailures failures;
  FailingListener listener{{ECONNABORTED, EPROTO, EMFILE, ENFILE, ENOBUFS, ENOMEM, EMFILE, EMFILE,
                            EMFILE, EMFILE, EMFILE, EINVAL}};
  Runtime runtime({.virtual_time = true});
  support::check_system_failure([&] { runtime.block_on(serve(listener, hang_up)); },
                                std::errc::invalid_argument, "accept");
  CHECK(listener.pauses == std::vector<long>{0, 0, 0, 5, 10, 20, 40, 80, 160, 320, 500, 500});
  CHECK(failures.messages().size() == 1);
}

TEST_CASE("serve survives every passing error of accept, and backs off if one persists") {
  const int error = GENERATE(EPERM, EACCES, EOPNOTSUPP, EPROTO, ENOPROTOOPT, ENETDOWN, ENETUNREACH,
                             ENONET, EHOSTDOWN, EHOSTUNREACH, ECONNABORTED, ETIMEDOUT,
                             ESOCKTNOSUPPORT, EPROTONOSUPPORT, ENOSR, EINTR, EAGAIN);
  CAPTURE(error);
  const support::UnobservedFailures failures;
  FailingListener listener{std::vector<int>(30, error)};
  listener.errors.push_back(EBADF);
  Runtime runtime({.virtual_time = true});
  support::check_system_failure([&] { runtime.block_on(serve(listener, hang_up)); },
                                std::errc::bad_file_descriptor, "accept");
  CHECK(listener.pauses.back() == 500);
  CHECK_FALSE(failures.messages().empty());
}

constexpr const char* child_test = "serve without descriptors";

// The limit is the whole process's, so the next test runs this one in a child.
TEST_CASE_METHOD(EchoServer, child_test, "[.]") {
  static const Promise<> shortage;
  std::array<TcpStream, 3> clients{connect(), connect(), connect()};
  support::set_pipes_aside(128);
  const rlimit few{.rlim_cur = 128, .rlim_max = 128};
  REQUIRE(setrlimit(RLIMIT_NOFILE, &few) == 0);
  std::vector<int> hoard;
  while (hoard.empty() || hoard.back() >= 0) {
    hoard.push_back(fcntl(listener.native_handle(), F_DUPFD_CLOEXEC, 0));
  }
  hoard.pop_back();

  start({.on_error = [](std::exception_ptr error) { shortage.set_exception(std::move(error)); }});
  shortage.future().wait();
  const int started_in_shortage = tally.started;
  std::ranges::for_each(hoard, close);

  CHECK(started_in_shortage == 0);
  support::check_system_failure([] { shortage.future().get(); }, std::errc::too_many_files_open,
                                "accept");
  for (TcpStream& client : clients) {
    CHECK(echoes(client));
  }
}

TEST_CASE("serve loses no client while descriptors have run out") {
  std::string program = "/proc/self/exe";
  std::string test = child_test;
  const std::array<char*, 3> arguments{program.data(), test.data(), nullptr};
  pid_t child = 0;
  REQUIRE(posix_spawn(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) == 0);
  int status = -1;
  REQUIRE(waitpid(child, &status, 0) == child);
  CHECK(status == 0);
}

}  // namespace
