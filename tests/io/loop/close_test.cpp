// Sharing a descriptor between tasks, closing it under them, and closing it gracefully.
#include <chrono>
#include <cofuture/io/stream.hpp>
#include <cofuture/io/tcp.hpp>
#include <cofuture/io/unix.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/executor.hpp>
#include <optional>

#include "io/support/connections.hpp"
#include "io/support/each_network.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;
using support::accept_one;
using support::check_failure;
using support::check_system_failure;
using support::Link;
using support::on_each_connection;
using support::open_link;
using support::read_some;
using support::rest_of;
using support::wait_for_operations;

Task<> write_byte(TcpStream& stream) { co_await stream.write_all("x"); }

/// A stream with a read and a write pending.
struct BothWaiting {
  BothWaiting() { wait_for_operations(runtime, 2); }

  Runtime runtime{{.workers = 2}};
  Link link = open_link();
  std::size_t filler = support::fill_send_buffer(link.stream);
  FutureTask<std::string> reading = runtime.spawn(read_some(link.stream, 8));
  FutureTask<> writing = runtime.spawn(write_byte(link.stream));
};

/// Leaves `stream` with unsent bytes and unread input, so that a plain close would lose data.
Task<std::size_t> build_backlog(TcpStream& stream, TcpStream& peer, bool peer_ends) {
  co_await peer.write_all("unread");
  if (peer_ends) {
    peer.shutdown_write();  // Its end does not show that it has our bytes.
  }
  co_return co_await support::fill(stream);
}

}  // namespace

TEST_CASE_METHOD(BothWaiting, "a second reader or writer gets an error and the first goes on") {
  // A refusal must not end the other task's exclusive use.
  for (int round = 0; round < 2; ++round) {
    check_system_failure([&] { runtime.block_on(read_some(link.stream, 8)); },
                         std::errc::device_or_resource_busy, "another task is reading");
    check_system_failure([&] { runtime.block_on(write_byte(link.stream)); },
                         std::errc::device_or_resource_busy, "another task is writing");
  }
  link.peer.send("first");
  CHECK(reading.get() == "first");
  CHECK(link.peer.receive(filler + 1).back() == 'x');
  writing.get();
}

TEST_CASE_METHOD(BothWaiting,
                 "closing a stream ends its pending operations and then the connection") {
  const std::string how = GENERATE("from a thread", "from a task", "by destroying it");
  CAPTURE(how);
  const std::size_t before = support::count_descriptors();

  TcpStream moved = std::move(link.stream);
  if (how == "from a thread") {
    moved.close();
  } else if (how == "from a task") {
    runtime.block_on([&]() -> Task<> { co_return moved.close(); });
  } else {
    moved = TcpStream();
  }
  CHECK(!moved.is_open());
  check_system_failure([&] { reading.get(); }, std::errc::operation_canceled, "read 127.0.0.1:");
  check_system_failure([&] { writing.get(); }, std::errc::operation_canceled, "it was closed");
  CHECK(support::count_descriptors() == before - 1);
  CHECK(link.peer.receive(filler + 1).size() == filler);
}

TEST_CASE("everything fails clearly on a closed or empty socket") {
  const bool empty = GENERATE(false, true);
  on_each_connection([&](TcpStream& open, TcpStream& /*peer*/) -> Task<> {
    TcpStream stream = empty ? TcpStream() : std::move(open);
    TcpListener listener = empty ? TcpListener() : TcpListener::bind("127.0.0.1:0");
    for (int round = 0; round < 2; ++round) {
      stream.close();
      listener.close();
    }
    CHECK(stream.native_handle() == -1);
    const auto closed = std::errc::bad_file_descriptor;
    co_await check_failure(read_some(stream, 1), closed, "read");
    co_await check_failure(write_byte(stream), closed, "write");
    co_await check_failure(accept_one(listener), closed, "accept");
    check_system_failure([&] { stream.shutdown_write(); }, closed, "shutdown_write");
    check_system_failure([&] { stream.set_no_delay(); }, closed, "set_no_delay");
    check_system_failure([&] { stream.local_address(); }, closed, "getsockname");
    check_system_failure([&] { (void)stream.release(); }, closed, "release");
  });
}

TEST_CASE("several tasks accept from one listener until it is closed") {
  Runtime runtime({.workers = GENERATE(1U, 2U)});
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  std::vector<FutureTask<TcpStream>> accepts(3);
  for (auto& accept : accepts) {
    accept = runtime.spawn(accept_one(listener));
  }
  wait_for_operations(runtime, 3);
  const support::Peer peer(listener.local_address());
  wait_for_operations(runtime, 2);
  listener.close();
  int accepted = 0;
  for (const auto& accept : accepts) {
    try {
      accepted += accept.get().is_open() ? 1 : 0;
    } catch (const std::system_error& error) {
      CHECK(error.code() == std::errc::operation_canceled);
    }
  }
  CHECK(accepted == 1);
  CHECK_THROWS_AS(support::Peer(listener.local_address()), std::system_error);
}

TEST_CASE("a read that races with close never gets the next connection's bytes") {
  Runtime runtime({.workers = 2});
  for (int round = 0; round < 300; ++round) {
    Link link = open_link();
    std::atomic<bool> about_to_read = false;
    auto reading = runtime.spawn([&]() -> Task<std::error_code> {
      char buffer[8];
      about_to_read = true;
      co_return (co_await as_result(link.stream.read(buffer))).error();
    });
    while (!about_to_read) {
      std::this_thread::yield();
    }
    link.stream.close();
    Link next = open_link();  // It takes the lowest free numbers.
    next.peer.send("next");
    const std::error_code code = reading.get();
    REQUIRE((code == std::errc::operation_canceled || code == std::errc::bad_file_descriptor));
    REQUIRE(runtime.block_on(read_some(next.stream, 8)) == "next");
  }
}

TEST_CASE("a graceful close delivers everything, whenever the peer ends") {
  const bool peer_ends_first = GENERATE(false, true);
  on_each_connection([&](TcpStream& stream, TcpStream& peer) -> Task<> {
    const std::size_t written = co_await build_backlog(stream, peer, peer_ends_first);
    const auto closing = spawn(stream.close_gracefully(1h));
    const std::string bytes = co_await rest_of(peer);
    CHECK(bytes.size() == written);
    peer.close();
    co_await closing;
    CHECK(!stream.is_open());
  });
}

TEST_CASE("a graceful close that runs out of time says so, and closes") {
  const bool peer_ends_first = GENERATE(false, true);
  const auto limit = GENERATE(0ms, 5ms);
  on_each_connection([&](TcpStream& stream, TcpStream& peer) -> Task<> {
    co_await build_backlog(stream, peer, peer_ends_first);
    const Result<> closed = co_await as_result(stream.close_gracefully(limit));
    CHECK_THROWS_AS(closed.value(), TimeoutError);
    CHECK(!stream.is_open());
  });
}

TEST_CASE("a graceful close fails if the peer leaves without our bytes") {
  const bool peer_ends_first = GENERATE(false, true);
  on_each_connection([&](TcpStream& stream, TcpStream& peer) -> Task<> {
    co_await build_backlog(stream, peer, peer_ends_first);
    const auto closing = spawn(as_result(stream.close_gracefully(1h)));
    support::reset(peer);
    const Result<> closed = co_await closing;
    CHECK_THROWS_AS(closed.value(), std::system_error);
    CHECK(!stream.is_open());
  });
}

TEST_CASE_METHOD(BothWaiting, "a graceful close is refused while another task uses the stream") {
  check_system_failure([&] { runtime.block_on(link.stream.close_gracefully(1h)); },
                       std::errc::device_or_resource_busy, "another task is reading");
  link.peer.send("first");
  CHECK(reading.get() == "first");
  CHECK(link.peer.receive(filler + 1).back() == 'x');
  writing.get();
}

TEST_CASE("both ends of a Unix socket close gracefully, and only once") {
  Runtime runtime({.workers = 1});
  auto ends = UnixStream::pair();
  runtime.block_on(write_all(ends.first, "unread"));
  const auto first = runtime.spawn(ends.first.close_gracefully(1h));
  runtime.block_on(ends.second.close_gracefully(1h));
  first.get();
  check_system_failure([&] { runtime.block_on(ends.first.close_gracefully(1h)); },
                       std::errc::bad_file_descriptor, "close_gracefully");
}
