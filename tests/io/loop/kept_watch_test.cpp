// On epoll, a TCP connection's watch stays from one read to the next, and gives only edges. Each of
// these reads would wait for ever if the loop took a socket for empty that is not.
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <cofuture/cofuture.hpp>
#include <functional>
#include <string>
#include <string_view>
#include <system_error>

#include "io/support/each_network.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::let_others_wait;

struct Conversation {
  Conversation() { reconnect(); }

  /// Ends with two short reads, of which the second has waited. So the watch is kept.
  void reconnect() {
    near.close();
    far.close();
    runtime.block_on([&]() -> Task<> {
      far = co_await TcpStream::connect(listener.local_address());
      near = co_await listener.accept();
    });
    far.set_no_delay(true);
    for (int count = 0; count < 2; ++count) {
      CHECK(read_after([&] { send("hello"); }) == "hello");
    }
  }

  void send(std::string_view text, int flags = 0) const {
    if (::send(far.native_handle(), text.data(), text.size(), flags) != std::ssize(text)) {
      throw std::system_error(errno, std::system_category(), "send");
    }
  }

  Task<std::string> read() {
    const std::size_t count = co_await near.read(buffer);
    co_return std::string(buffer.data(), count);
  }

  /// Does `act` on the worker while a read waits, so that the loop gets one event for all of it.
  std::string read_after(const std::function<void()>& act) {
    return runtime.block_on([&]() -> Task<std::string> {
      const auto text = spawn(read());
      co_await let_others_wait();
      act();
      co_return co_await text;
    });
  }

  std::string read_now() { return runtime.block_on(read()); }

  Runtime runtime{{.workers = 1, .backend = Backend::epoll, .rescue = false}};
  TcpListener listener = TcpListener::bind("127.0.0.1:0");
  TcpStream near;
  TcpStream far;
  std::array<char, 8> buffer{};
};

TEST_CASE_METHOD(Conversation, "a kept watch: the end of the stream right behind the data") {
  CHECK(read_after([&] {
          send("last");
          far.shutdown_write();
        }) == "last");
  CHECK(read_now().empty());
}

TEST_CASE_METHOD(Conversation, "a kept watch: data behind urgent data") {
  CHECK(read_after([&] {
          send("ab");
          send("!", MSG_OOB);
          send("cd");
        }) == "ab");
  CHECK(read_now() == "cd");
}

TEST_CASE_METHOD(Conversation, "a kept watch: more data than one read takes") {
  CHECK(read_after([&] { send("0123456789"); }) == "01234567");
  CHECK(read_now() == "89");
}

TEST_CASE_METHOD(Conversation, "a kept watch: data that came while no read was waiting") {
  const int events = GENERATE(1, 2, 3);
  runtime.block_on([&]() -> Task<> {
    // The loop collects events only while some operation waits.
    const auto other_wait = spawn(listener.accept());
    for (int count = 0; count < events; ++count) {
      send("x");
      co_await let_others_wait();
    }
    other_wait.cancel();
    co_await other_wait.stopped();
  });
  CHECK(read_now() == std::string(static_cast<std::size_t>(events), 'x'));
  CHECK(read_after([&] { send("again"); }) == "again");
}

TEST_CASE_METHOD(Conversation, "a kept watch: a new connection with the old one's number") {
  reconnect();
  CHECK(read_after([&] { send("new"); }) == "new");
}

TEST_CASE_METHOD(Conversation, "a kept watch: a connection that goes from loop to loop") {
  Runtime other({.workers = 1, .backend = Backend::epoll});
  for (int round = 0; round < 20; ++round) {
    const auto text = (round % 3 == 0 ? runtime : other).spawn(read());
    send("0123456789");
    CHECK(text.get() == "01234567");
    CHECK((round % 2 == 0 ? runtime : other).block_on(read()) == "89");
  }
}

TEST_CASE_METHOD(Conversation, "a kept watch: a write that waits beside a read") {
  const auto text = runtime.spawn(read());
  runtime.block_on(support::fill(near));
  send("both");
  CHECK(text.get() == "both");
  CHECK(read_after([&] { send("again"); }) == "again");
}

}  // namespace
