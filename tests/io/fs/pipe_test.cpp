#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <termios.h>
#include <unistd.h>

#include <array>
#include <cofuture/io/pipe.hpp>
#include <cofuture/io/readiness.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <csignal>
#include <future>
#include <string>

#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using support::check_system_failure;

static_assert(ReadableStream<PipeReader> && !WritableStream<PipeReader>);
static_assert(WritableStream<PipeWriter> && !ReadableStream<PipeWriter>);

Task<> send_all(PipeWriter& writer, std::string bytes) { co_await writer.write_all(bytes); }

Task<std::size_t> send_some(PipeWriter& writer, std::string bytes) {
  co_return co_await writer.write(bytes);
}

Task<std::string> receive(PipeReader& reader, std::size_t count) {
  std::string bytes(count, '\0');
  co_await reader.read_exact(bytes);
  co_return bytes;
}

Task<> until_readable(int fd) { co_await wait_readable(fd); }
Task<> until_writable(int fd) { co_await wait_writable(fd); }

/// Two blocking descriptors, as a parent process hands them down.
struct Ends {
  explicit Ends(const std::string& kind) {
    if (kind == "pipe") {
      REQUIRE(::pipe(fds.data()) == 0);
    } else if (kind == "socket") {
      REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, fds.data()) == 0);
    } else {
      open_terminal();
    }
  }
  Ends(const Ends&) = delete;
  Ends& operator=(const Ends&) = delete;
  ~Ends() {
    ::close(fds[0]);
    ::close(fds[1]);
  }

  void open_terminal() {
    fds[1] = ::posix_openpt(O_RDWR | O_NOCTTY);
    std::array<char, 64> name{};
    REQUIRE(::unlockpt(fds[1]) == 0);
    REQUIRE(::ptsname_r(fds[1], name.data(), name.size()) == 0);
    fds[0] = ::open(name.data(), O_RDWR | O_NOCTTY);
    termios raw{};
    REQUIRE(::tcgetattr(fds[0], &raw) == 0);
    ::cfmakeraw(&raw);
    REQUIRE(::tcsetattr(fds[0], TCSANOW, &raw) == 0);
  }

  std::array<int, 2> fds{-1, -1};
};

/// Calls `open` while `fd` stands in for the descriptor `standard`.
template <std::movable T>
T open_redirected(int standard, int fd, T (*open)(), bool may_reopen = true) {
  const int saved = ::dup(standard);
  ::dup2(fd, standard);
  auto opened = std::async(std::launch::async, [=] {
    if (!may_reopen) {
      support::refuse_calls({SYS_openat}, EACCES);  // As when another user owns the pipe.
    }
    return open();
  });
  opened.wait();
  ::dup2(saved, standard);
  ::close(saved);
  return opened.get();
}

struct PipeFixture {
  Pipe pipe = Pipe::open();
  Runtime runtime{{.workers = 1}};
};

TEST_CASE_METHOD(PipeFixture, "a pipe carries more than it holds, and then ends", "[pipe]") {
  CHECK(support::closes_on_exec(pipe.reader.native_handle()));
  CHECK(support::closes_on_exec(pipe.writer.native_handle()));
  const std::string bytes = support::pattern(1'000'000);
  const auto received = runtime.spawn(support::read_to_end(pipe.reader));
  runtime.block_on(send_all(pipe.writer, bytes));
  pipe.writer.close();
  CHECK((received.get() == bytes));
}

TEST_CASE_METHOD(PipeFixture, "a pipe with no reader is an error and no signal", "[pipe]") {
  const auto previous = std::signal(SIGPIPE, SIG_DFL);
  const auto waiting = runtime.spawn(send_all(pipe.writer, support::pattern(2'000'000)));
  support::wait_for_operations(runtime, 1);
  pipe.reader.close();
  check_system_failure([&] { waiting.get(); }, std::errc::broken_pipe, "write pipe");
  check_system_failure([&] { runtime.block_on(send_some(pipe.writer, "x")); },
                       std::errc::broken_pipe, "write pipe");
  std::signal(SIGPIPE, previous);
}

TEST_CASE_METHOD(PipeFixture, "interrupted pipe operations lose and add nothing", "[pipe]") {
  const std::string bytes = support::pattern(2'000'000);
  const std::size_t room = runtime.block_on(send_some(pipe.writer, bytes));
  REQUIRE(room < bytes.size());

  const auto writing = runtime.spawn(send_some(pipe.writer, "never"));
  support::wait_for_operations(runtime, 1);
  check_system_failure([&] { runtime.block_on(send_some(pipe.writer, "x")); },
                       std::errc::device_or_resource_busy, "another task is writing");
  CHECK(support::interrupt(writing));

  const auto reading = runtime.spawn(receive(pipe.reader, room + 1));
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(reading));

  pipe.writer.close();
  CHECK((runtime.block_on(support::read_to_end(pipe.reader)) == bytes.substr(0, room)));
}

TEST_CASE_METHOD(PipeFixture, "a pipe's end is adopted only for its own direction", "[pipe]") {
  Ends ends("pipe");
  check_system_failure([&] { PipeReader::adopt(ends.fds[1]); }, std::errc::bad_file_descriptor,
                       "write-only");
  check_system_failure([&] { PipeWriter::adopt(ends.fds[0]); }, std::errc::bad_file_descriptor,
                       "read-only");
  PipeReader reader = PipeReader::adopt(std::exchange(ends.fds[0], -1));
  CHECK(support::closes_on_exec(reader.native_handle()));
  CHECK(support::blocks(ends.fds[1]));
  const auto received = runtime.spawn(receive(reader, 2));
  support::wait_for_operations(runtime, 1);
  REQUIRE(::write(ends.fds[1], "hi", 2) == 2);
  CHECK(received.get() == "hi");
}

TEST_CASE_METHOD(PipeFixture, "standard streams wait without blocking the worker", "[stdio]") {
  const std::string kind = GENERATE("pipe", "socket", "terminal");
  const bool may_reopen = GENERATE(true, false);
  CAPTURE(kind, may_reopen);
  const Ends ends(kind);
  PipeReader input = open_redirected(STDIN_FILENO, ends.fds[0], standard_input, may_reopen);
  PipeWriter output = open_redirected(STDOUT_FILENO, ends.fds[1], standard_output, may_reopen);
  CHECK(support::closes_on_exec(input.native_handle()));
  CHECK(support::closes_on_exec(output.native_handle()));

  const auto silent = runtime.spawn(receive(input, 1));
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(silent));

  // The one worker must read while its write waits. A terminal does not say how much room it has.
  const std::string bytes = support::pattern(kind == "terminal" ? 1000 : 1'000'000);
  const auto sent = runtime.spawn(send_all(output, bytes));
  CHECK((runtime.block_on(receive(input, bytes.size())) == bytes));
  sent.get();
  CHECK(support::blocks(ends.fds[0]));
  CHECK(support::blocks(ends.fds[1]));
}

TEST_CASE_METHOD(PipeFixture, "a stalled terminal does not hold a write to it", "[stdio]") {
  const Ends ends("terminal");
  PipeWriter output = open_redirected(STDERR_FILENO, ends.fds[0], standard_error);
  const auto writing = runtime.spawn(send_all(output, support::pattern(2'000'000)));
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(writing));
  CHECK(support::blocks(ends.fds[0]));
}

TEST_CASE_METHOD(PipeFixture, "redirected standard streams share the file's position", "[stdio]") {
  const support::ScratchFolder folder;
  const int fd = ::open(folder.put("file", "").c_str(), O_RDWR | O_CLOEXEC);
  REQUIRE(::write(fd, "one ", 4) == 4);
  PipeWriter output = open_redirected(STDOUT_FILENO, fd, standard_output);
  runtime.block_on(send_all(output, "two "));
  REQUIRE(::write(fd, "three", 5) == 5);

  ::lseek(fd, 4, SEEK_SET);
  PipeReader input = open_redirected(STDIN_FILENO, fd, standard_input);
  CHECK(runtime.block_on(support::read_to_end(input)) == "two three");
  ::close(fd);
}

TEST_CASE_METHOD(PipeFixture, "standard streams may be the null device", "[stdio]") {
  const int fd = ::open("/dev/null", O_RDWR | O_CLOEXEC);
  PipeWriter output = open_redirected(STDOUT_FILENO, fd, standard_output);
  PipeReader input = open_redirected(STDIN_FILENO, fd, standard_input);
  ::close(fd);
  runtime.block_on(send_all(output, support::pattern(10'000)));
  CHECK(runtime.block_on(support::read_to_end(input)).empty());
}

TEST_CASE_METHOD(PipeFixture, "a foreign descriptor is waited for and left alone", "[readiness]") {
  const Ends ends("socket");
  const auto withdrawn = runtime.spawn(until_readable(ends.fds[0]));
  const auto readable = runtime.spawn(until_readable(ends.fds[0]));
  support::wait_for_operations(runtime, 2);
  runtime.block_on(until_writable(ends.fds[0]));
  CHECK(support::interrupt(withdrawn));
  CHECK_FALSE(readable.is_done());

  REQUIRE(::write(ends.fds[1], "x", 1) == 1);
  readable.get();
  runtime.block_on(until_readable(ends.fds[0]));  // The byte is still there.
  CHECK(support::blocks(ends.fds[0]));
}

TEST_CASE_METHOD(PipeFixture, "a wait for readiness ends when the other end goes", "[readiness]") {
  runtime.block_on(send_some(pipe.writer, support::pattern(2'000'000)));
  const auto writable = runtime.spawn(until_writable(pipe.writer.native_handle()));
  support::wait_for_operations(runtime, 1);
  pipe.reader.close();
  writable.get();

  pipe = Pipe::open();
  const auto readable = runtime.spawn(until_readable(pipe.reader.native_handle()));
  support::wait_for_operations(runtime, 1);
  pipe.writer.close();
  CHECK_NOTHROW(readable.get());
}

TEST_CASE_METHOD(PipeFixture, "a wait for readiness refuses what is not open", "[readiness]") {
  for (const int fd : {-1, -100, 1'000'000'000}) {
    check_system_failure([&] { runtime.block_on(until_readable(fd)); },
                         std::errc::bad_file_descriptor, "wait_readable");
  }
  CHECK_THROWS_AS(sync_wait(until_writable(pipe.writer.native_handle())), std::logic_error);
}

}  // namespace
