#include <unistd.h>

#include <chrono>
#include <cofuture/io/copy.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/task/timeout.hpp>
#include <stdexcept>
#include <string>

#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;
using support::check_system_failure;

static_assert(Stream<UnixStream>);

Task<> send_and_finish(UnixStream& stream, std::string bytes) {
  co_await stream.write_all(bytes);
  stream.shutdown_write();
}

Task<UnixStream> accept(UnixListener& listener) { co_return co_await listener.accept(); }

struct UnixFixture {
  support::ScratchFolder folder;
  std::string path = folder.path("socket");
  Runtime runtime{{.workers = 2}};

  void check_link(UnixStream& from, UnixStream& to) {
    CHECK(support::closes_on_exec(from.native_handle()));
    CHECK(support::closes_on_exec(to.native_handle()));
    const std::string bytes = support::pattern(1'000'000);
    const auto sent = runtime.spawn(send_and_finish(from, bytes));
    CHECK((runtime.block_on(support::read_to_end(to)) == bytes));
    sent.get();
  }
};

TEST_CASE_METHOD(UnixFixture, "a pair carries bytes both ways, and half-closes", "[unix]") {
  auto [one, other] = UnixStream::pair();
  check_link(one, other);
  check_link(other, one);
}

TEST_CASE_METHOD(UnixFixture, "copy echoes a socket to itself", "[unix][copy]") {
  auto [client, server] = UnixStream::pair();
  const std::string bytes = support::pattern(1'000'000);
  const auto sent = runtime.spawn(send_and_finish(client, bytes));
  const auto echoed = runtime.spawn(support::read_to_end(client));
  CHECK(runtime.block_on(copy(server, server)) == bytes.size());
  server.close();
  CHECK((echoed.get() == bytes));
  sent.get();
}

TEST_CASE_METHOD(UnixFixture, "a listener serves a path or an abstract name", "[unix]") {
  const bool abstract = GENERATE(false, true);
  const std::string name = abstract ? '@' + path : path;
  UnixListener listener = UnixListener::bind(name);
  CHECK(std::filesystem::is_socket(path) == !abstract);
  CHECK(support::closes_on_exec(listener.native_handle()));
  UnixStream client = runtime.block_on(UnixStream::connect(name));
  UnixStream server = runtime.block_on(accept(listener));
  check_link(client, server);

  client.close();
  check_system_failure([&] { runtime.block_on(send_and_finish(server, "x")); },
                       std::errc::broken_pipe, name);
}

TEST_CASE_METHOD(UnixFixture, "a connect waits for room in the backlog", "[unix]") {
  UnixListener listener = UnixListener::bind(path, 0);
  const UnixStream first = runtime.block_on(UnixStream::connect(path));
  const std::size_t descriptors = support::count_descriptors();
  CHECK_THROWS_AS(runtime.block_on(timeout(5ms, UnixStream::connect(path))), TimeoutError);
  CHECK(support::count_descriptors() == descriptors);

  const auto second = runtime.spawn(UnixStream::connect(path));
  CHECK_FALSE(second.wait_for(5ms));
  runtime.block_on(accept(listener));
  CHECK(second.get().is_open());
}

TEST_CASE_METHOD(UnixFixture, "Unix socket errors quote the path", "[unix]") {
  const auto connect = [&] { runtime.block_on(UnixStream::connect(path)); };
  const std::string quoted = '"' + path + '"';
  check_system_failure(connect, std::errc::no_such_file_or_directory, "connect " + quoted);
  UnixListener::bind(path).close();
  check_system_failure(connect, std::errc::connection_refused, "connect " + quoted);
  check_system_failure([&] { UnixListener::bind(path); }, std::errc::address_in_use,
                       "bind " + quoted + " (the path exists");

  path.resize(107, 'x');
  CHECK(UnixListener::bind(path).is_open());
  for (const std::string& bad : {""s, path + 'x', path.substr(0, 50) + '\0'}) {
    CHECK_THROWS_AS(UnixListener::bind(bad), std::invalid_argument);
    CHECK_THROWS_AS(runtime.block_on(UnixStream::connect(bad)), std::invalid_argument);
  }
}

TEST_CASE_METHOD(UnixFixture, "only the right kind of Unix socket is adopted", "[unix]") {
  const int listening = UnixListener::bind(path).release();
  const int connected = runtime.block_on(UnixStream::connect(path)).release();
  const TcpListener tcp = TcpListener::bind("127.0.0.1:0");
  check_system_failure([&] { UnixStream::adopt(listening); }, std::errc::invalid_argument,
                       "it is listening");
  check_system_failure([&] { UnixListener::adopt(connected); }, std::errc::invalid_argument,
                       "not listening");
  check_system_failure([&] { UnixListener::adopt(tcp.native_handle()); },
                       std::errc::wrong_protocol_type, "not a Unix stream socket");
  check_system_failure([] { UnixStream::adopt(-1); }, std::errc::bad_file_descriptor, "adopt");

  UnixListener listener = UnixListener::adopt(listening);
  UnixStream client = UnixStream::adopt(connected);
  UnixStream server = runtime.block_on(accept(listener));
  check_link(server, client);
}

}  // namespace
