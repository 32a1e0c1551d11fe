// A result that is ready wins against its timeout: from every source, whatever delays the task.
#include <spawn.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <functional>
#include <map>
#include <memory>
#include <string>

#include "runtime/tasks.hpp"
#include "support/catch.hpp"
#include "support/foreign_coroutine.hpp"

using namespace cofuture;
using namespace std::chrono_literals;

namespace {

using Span = std::chrono::nanoseconds;

// Each of these makes a result ready, and then takes it under a time limit.

Task<> receive_item(Span limit) {
  Channel<int> channel(1);
  co_await channel.send(1);
  co_await timeout(limit, channel.receive());
}

Task<> lock_mutex(Span limit) {
  Mutex mutex;
  const auto guard = co_await timeout(limit, mutex.lock());
}

Task<> await_future(Span limit) {
  const Promise<> done;
  done.set_value();
  co_await timeout(limit, done.future());
}

Task<> race_channels(Span limit) {
  Channel<int> empty(1);
  Channel<int> full(1);
  co_await full.send(1);
  co_await timeout(limit, when_any(empty.receive(), full.receive()));
}

Task<> run_group(Span limit) {
  const auto body = [](TaskGroup& group) { group.spawn(tasks::value(1)); };
  co_await timeout(limit, with_task_group(body));
}

Task<> read_socket(Span limit) {
  auto ends = UnixStream::pair();
  std::array<char, 1> byte{};
  for (int round = 0; round < 2; ++round) {  // The second read expects an empty socket.
    co_await timeout(limit, ends.first.write_all("x"));
    co_await timeout(limit, wait_readable(ends.second.native_handle()));
    co_await timeout(limit, ends.second.read(byte));
  }
}

Task<> read_pipe(Span limit) {
  Pipe pipe = Pipe::open();
  std::array<char, 2> bytes{};
  co_await timeout(limit, pipe.writer.write_all("xy"));
  co_await timeout(limit, pipe.reader.read_exact(bytes));
}

Task<> read_line_in_pieces(Span limit) {
  auto ends = UnixStream::pair();
  BufferedReader reader(ends.second, 4);
  co_await ends.first.write_all("a line\n");
  co_await timeout(limit, reader.read_line());
}

Task<> read_two_sockets(Span limit) {
  auto ends = UnixStream::pair();
  std::array<char, 1> first{};
  std::array<char, 1> second{};
  co_await ends.first.write_all("x");
  co_await ends.second.write_all("y");
  co_await timeout(limit, when_all(ends.first.read(first), ends.second.read(second)));
}

Task<> accept_client(Span limit) {
  auto listener = TcpListener::bind("127.0.0.1:0");
  const TcpStream client = co_await TcpStream::connect(listener.local_address());
  co_await wait_readable(listener.native_handle());
  const TcpStream server = co_await timeout(limit, listener.accept());
}

Task<> receive_datagram(Span limit) {
  auto socket = UdpSocket::bind("127.0.0.1:0");
  std::array<char, 1> byte{};
  co_await timeout(limit, socket.send_to("x", socket.local_address()));
  co_await wait_readable(socket.native_handle());
  co_await timeout(limit, socket.receive(byte));
}

Task<> read_cached_file(Span limit) {
  File file = co_await File::open("/proc/self/exe");
  std::array<char, 4> bytes{};
  co_await file.read_at(bytes, 0);
  const iovec probe{bytes.data(), bytes.size()};
  // Some file systems cannot say what they have cached. Then a read is a job for another thread.
  const bool can_tell = ::preadv2(file.native_handle(), &probe, 1, 0, RWF_NOWAIT) > 0;
  co_await timeout(can_tell ? limit : 1h, file.read_at(bytes, 0));
}

const std::map<std::string, Task<> (*)(Span)>& sources() {
  static const std::map<std::string, Task<> (*)(Span)> all{{"channel", receive_item},
                                                           {"mutex", lock_mutex},
                                                           {"future", await_future},
                                                           {"when_any", race_channels},
                                                           {"task group", run_group},
                                                           {"socket", read_socket},
                                                           {"pipe", read_pipe},
                                                           {"buffered reader", read_line_in_pieces},
                                                           {"when_all", read_two_sockets},
                                                           {"accept", accept_client},
                                                           {"datagram", receive_datagram},
                                                           {"file", read_cached_file}};
  return all;
}

/// Occupies the worker for longer than any of the limits here, each time that it runs.
Task<> slow_neighbour() {
  for (;;) {
    for (const auto end = now() + 1500us; now() < end;) {
    }
    co_await yield();
  }
}

Task<int> count_timeouts_on_silence() {
  auto ends = UnixStream::pair();
  Channel<int> empty(1);
  std::array<char, 1> byte{};
  const auto read = co_await as_result(timeout(0s, ends.first.read(byte)));
  const auto item = co_await as_result(timeout(0s, empty.receive()));
  const auto both = co_await as_result(timeout(0s, when_all(tasks::value(1), empty.receive())));
  const std::array errors{read.error(), item.error(), both.error()};
  co_return static_cast<int>(std::ranges::count(errors, make_error_code(std::errc::timed_out)));
}

/// The byte arrives, and then the time runs out, while the worker can see neither.
Task<bool> read_across(std::function<void()> pause) {
  auto ends = UnixStream::pair();
  BufferedReader reader(ends.second, 4);
  auto line = spawn(as_result(timeout(100ms, reader.read_line())));
  const auto end = now() + 100ms;
  co_await sleep_for(1ns);
  co_await yield();
  const bool sent = ::write(ends.first.native_handle(), "a line\n", 7) == 7;
  const bool late = now() >= end;  // Then the timeout was right.
  pause();
  const bool has_line = (co_await line).has_value();
  co_return sent && (has_line || late);
}

}  // namespace

TEST_CASE("a result that is there beats its timeout") {
  const Span limit = GENERATE(Span(-1s), Span(0s), Span(1ms));
  const int neighbours = GENERATE(0, 3);
  Runtime runtime({.workers = 1, .rescue = false});
  for (int count = 0; count < neighbours; ++count) {
    runtime.spawn(slow_neighbour());
  }
  for (const auto& [name, take] : sources()) {
    CAPTURE(name, limit.count(), neighbours);
    CHECK_NOTHROW(runtime.block_on(take(limit)));
  }
}

TEST_CASE("a limit of zero polls on any executor") {
  ThreadPool pool({.core_threads = 2});
  for (Task<> (*take)(Span) : {receive_item, lock_mutex, await_future}) {
    for (int round = 0; round < 2000; ++round) {
      REQUIRE_NOTHROW(round % 2 == 0 ? sync_wait(take(0s)) : pool.spawn(take(0s)).get());
    }
  }
}

TEST_CASE("a limit of zero does not wait for a result that is not there") {
  const bool virtual_time = GENERATE(false, true);
  Runtime runtime({.workers = 1, .virtual_time = virtual_time});
  if (!virtual_time) {
    runtime.spawn(slow_neighbour());
  }
  CHECK(runtime.block_on(count_timeouts_on_silence()) == 3);
}

TEST_CASE("a child that always has a result ready still times out") {
  Runtime runtime({.workers = GENERATE(1, 2), .rescue = GENERATE(false, true)});
  runtime.spawn(slow_neighbour());
  const auto stream = []() -> Task<> {
    for (;;) {
      co_await read_socket(1h);
    }
  };
  CHECK_THROWS_AS(runtime.block_on(timeout(1ms, stream())), TimeoutError);
}

TEST_CASE("a result that came while the worker was held beats its timeout") {
  Runtime runtime({.workers = 1, .rescue = GENERATE(false, true)});
  CHECK(runtime.block_on(read_across([] {
    for (const auto end = now() + 150ms; now() < end;) {
    }
  })));
}

TEST_CASE("a result that came while a pool was busy beats its timeout") {
  ThreadPool pool({.max_threads = 1});
  Channel<int> items(2);
  const auto receive_two = [&]() -> Task<> {
    co_await items.receive();
    co_await items.receive();
  };
  const auto start = now();
  const auto received = pool.spawn(timeout(100ms, receive_two()));
  const auto was_late = pool.submit([&] {
    const bool sent = items.try_send(1) && items.try_send(2);
    const bool late = now() - start >= 100ms;
    this_task::sleep_for(150ms);  // The event that this waits for is the end of the limit.
    return sent && late;
  });
  received.wait();
  CHECK((received.state() == State::normal || was_late.get()));
}

TEST_CASE("a child that holds the only worker times out, though its sibling is ready") {
  Runtime runtime({.workers = 1, .stall_threshold = 0ms});
  const auto compute = []() -> Task<> {
    for (;;) {
      this_task::throw_if_interrupted();
    }
    co_return;
  };
  CHECK_THROWS_AS(runtime.block_on(timeout(1ms, when_all(sleep_for(10us), compute()))),
                  TimeoutError);
}

// The next case runs this one in a process of its own, and lets that go on.
TEST_CASE("a read across a stop of the process", "[.stops-itself]") {
  Runtime runtime({.workers = 1});
  CHECK(runtime.block_on(read_across([] { static_cast<void>(::raise(SIGSTOP)); })));
}

TEST_CASE("a result that came while the process was stopped beats its timeout") {
  std::string program = "/proc/self/exe";
  std::string filter = "[.stops-itself]";
  const std::array<char*, 3> arguments{program.data(), filter.data(), nullptr};
  pid_t child = 0;
  REQUIRE(::posix_spawn(&child, program.c_str(), nullptr, nullptr, arguments.data(), environ) == 0);
  int status = -1;
  REQUIRE(::waitpid(child, &status, WUNTRACED) == child);
  this_task::sleep_for(110ms);  // The event that this waits for is the end of the limit.
  ::kill(child, SIGCONT);
  REQUIRE(::waitpid(child, &status, 0) == child);
  CHECK(status == 0);
}

TEST_CASE("a foreign coroutine's time limit outlives the runtime on which it began") {
  const bool runs_out = GENERATE(false, true);
  const Promise<> input;
  const Promise<bool> has_value;
  const auto foreign = [&]() -> support::ForeignCoroutine {
    const Result<> result = co_await as_result(timeout(runs_out ? 200ms : 1h, input.future()));
    has_value.set_value(result.has_value());
  };
  const auto start = now();
  Runtime({.workers = 1}).block_on([&]() -> Task<> {
    foreign();
    co_return;
  });
  if (!runs_out) {
    input.set_value();
  }
  CHECK(has_value.future().get() == !runs_out);
  CHECK((!runs_out || now() - start >= 200ms));
}
