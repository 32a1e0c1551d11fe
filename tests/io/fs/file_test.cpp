#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>

#include <cofuture/io/copy.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/task/as_result.hpp>
#include <cofuture/task/sync_wait.hpp>
#include <cofuture/task/timeout.hpp>
#include <csignal>
#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <vector>

#include "io/src/fs/disk_call.hpp"
#include "io/support/confinement.hpp"
#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/gate.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;
using support::check_system_failure;

static_assert(Stream<File>);

/// A cancelled future drops its value, so this is how to see what an interrupted call gave.
template <std::integral T>
Task<> keep(Task<T> call, T& result) {
  result = co_await call;
}

struct FileFixture {
  support::ScratchFolder folder;
  std::string path = folder.path("file");
  std::string quoted = '"' + path + '"';
  Runtime runtime{{.workers = 1, .pool = {.max_threads = 1}}};

  File open(OpenMode mode) { return runtime.block_on(File::open(path, mode)); }
};

TEST_CASE_METHOD(FileFixture, "what was written can be read at once", "[file]") {
  const std::string bytes = support::pattern(3'000'000);
  File out = open(OpenMode::write);
  CHECK(support::closes_on_exec(out.native_handle()));
  runtime.block_on(out.write_all(bytes));
  CHECK((folder.get("file") == bytes));
  CHECK(runtime.block_on(out.write("tail")) == 4);
  runtime.block_on(out.sync());
  runtime.block_on(out.sync_data());
  CHECK(runtime.block_on(out.size()) == bytes.size() + 4);

  File in = open(OpenMode::read);
  File duplicate = runtime.block_on(File::open(folder.path("copy"), OpenMode::create_new, 0600));
  CHECK(runtime.block_on(copy(in, duplicate)) == bytes.size() + 4);
  CHECK((folder.get("copy") == bytes + "tail"));
  using std::filesystem::perms;
  CHECK(std::filesystem::status(folder.path("copy")).permissions() ==
        (perms::owner_read | perms::owner_write));
}

TEST_CASE_METHOD(FileFixture, "each mode treats an existing file as it says", "[file]") {
  const auto [mode, expected] =
      GENERATE(std::pair(OpenMode::write, "ab"), std::pair(OpenMode::append, "1234ab"),
               std::pair(OpenMode::read_write, "ab34"));
  open(mode).close();
  CHECK(std::filesystem::exists(path));
  folder.put("file", "1234");
  File file = open(mode);
  runtime.block_on(file.write_all("a"));
  runtime.block_on(file.write_all("b"));
  CHECK(folder.get("file") == expected);
}

TEST_CASE_METHOD(FileFixture, "offsets leave the position alone", "[file]") {
  folder.put("file", "0123456789");
  File file = open(OpenMode::read_write);
  std::string bytes(4, '-');
  CHECK(runtime.block_on(file.write_at("ab", 1)) == 2);
  CHECK(runtime.block_on(file.read_at(bytes, 8)) == 2);
  CHECK(bytes == "89--");
  CHECK(runtime.block_on(file.read_at(bytes, 10)) == 0);
  CHECK(runtime.block_on(file.read(bytes)) == 4);
  CHECK(bytes == "0ab3");

  constexpr std::uint64_t far = std::uint64_t{5} << 30U;  // Past 32 bits, in a sparse file.
  runtime.block_on(file.write_at("last", far));
  CHECK(runtime.block_on(file.size()) == far + 4);
  CHECK(runtime.block_on(file.read_at(bytes, far)) == 4);
  CHECK(bytes == "last");
}

TEST_CASE_METHOD(FileFixture, "many tasks write at their own offsets", "[file]") {
  constexpr std::size_t block = 1000;
  const std::string bytes = support::pattern(300 * block);
  File file = open(OpenMode::write);
  std::vector<FutureTask<std::size_t>> writes;
  for (std::size_t offset = 0; offset < bytes.size(); offset += block) {
    writes.push_back(
        runtime.spawn(file.write_at(ConstBuffer(bytes).after(offset).first(block), offset)));
  }
  for (const auto& write : writes) {
    write.get();
  }
  CHECK((folder.get("file") == bytes));
}

TEST_CASE_METHOD(FileFixture, "the position is for one task at a time", "[file]") {
  struct ExposedFile : File {
    using File::descriptor;
  };
  ExposedFile file{open(OpenMode::read_write)};
  std::string byte(1, '-');
  // A disk cannot be made to wait, so this stands in for the other task's call.
  const bool reading = GENERATE(true, false);
  const detail::Descriptor::Use other(
      file.descriptor(), "test",
      reading ? detail::Access::exclusive_read : detail::Access::exclusive_write);
  const std::string why = reading ? "another task is reading" : "another task is writing";
  const auto busy = std::errc::device_or_resource_busy;
  check_system_failure([&] { runtime.block_on(file.read(byte)); }, busy, why);
  check_system_failure([&] { runtime.block_on(file.write(byte)); }, busy, why);
  CHECK(runtime.block_on(file.write_at(byte, 0)) == 1);
}

TEST_CASE_METHOD(FileFixture, "file errors name the call and the path", "[file]") {
  using std::errc;
  std::string bytes(4, '-');
  check_system_failure([&] { open(OpenMode::read); }, errc::no_such_file_or_directory,
                       "open " + quoted);
  File appending = open(OpenMode::append);
  File reading = open(OpenMode::read);
  const std::size_t descriptors = support::count_descriptors();
  check_system_failure([&] { open(OpenMode::create_new); }, errc::file_exists, "open " + quoted);
  check_system_failure([&] { runtime.block_on(File::open(folder.path(""))); }, errc::is_a_directory,
                       folder.path(""));
  CHECK(support::count_descriptors() == descriptors);
  check_system_failure([&] { runtime.block_on(appending.read(bytes)); }, errc::bad_file_descriptor,
                       "read " + quoted);
  check_system_failure([&] { runtime.block_on(reading.write(bytes)); }, errc::bad_file_descriptor,
                       "write " + quoted);
  check_system_failure([&] { runtime.block_on(appending.write_at(bytes, 0)); },
                       errc::invalid_argument, "opened to append");
  check_system_failure(
      [&] { runtime.block_on(reading.read_at(bytes, std::numeric_limits<std::uint64_t>::max())); },
      errc::invalid_argument, "offset");
  CHECK_THROWS_AS(sync_wait(reading.read(bytes)), std::logic_error);
  reading.close();
  check_system_failure([&] { runtime.block_on(reading.size()); }, errc::bad_file_descriptor,
                       "size " + quoted);
  CHECK_THROWS_AS(runtime.block_on(File::open(path + "\0x"s)), std::invalid_argument);
}

TEST_CASE_METHOD(FileFixture, "a full device is an error that gives the count", "[file]") {
  File full = runtime.block_on(File::open("/dev/full", OpenMode::append));
  check_system_failure([&] { runtime.block_on(full.write("abc")); }, std::errc::no_space_on_device,
                       "0 of 3 bytes were written");
}

TEST_CASE("a short write is continued, and its failure gives the count", "[file]") {
  CHECK(support::passes_in_child("[.file-size-limit]",
                                 [] { return std::signal(SIGXFSZ, SIG_IGN) != SIG_ERR; }));
}

// The limit makes the kernel cut one write short and fail the next, as a disk that fills up does.
TEST_CASE_METHOD(FileFixture, "a write across the file size limit", "[.file-size-limit]") {
  const std::string bytes = support::pattern(10'000);
  File file = open(OpenMode::write);
  rlimit before{};
  REQUIRE(::getrlimit(RLIMIT_FSIZE, &before) == 0);
  const rlimit small{6000, before.rlim_max};
  REQUIRE(::setrlimit(RLIMIT_FSIZE, &small) == 0);
  const auto writing = runtime.spawn(file.write_all(bytes));
  writing.wait();
  ::setrlimit(RLIMIT_FSIZE, &before);  // Before a report goes to what may be a file.

  check_system_failure([&] { writing.get(); }, std::errc::file_too_large,
                       quoted + " (6000 of 10000 bytes were written)");
  try {
    writing.get();
  } catch (const WriteError& error) {
    CHECK(error.written() == 6000);
  }
  CHECK((folder.get("file") == bytes.substr(0, 6000)));
}

TEST_CASE_METHOD(FileFixture, "a named pipe waits for its writer, interruptibly", "[file]") {
  REQUIRE(::mkfifo(path.c_str(), 0600) == 0);
  File in = open(OpenMode::read);
  std::string byte(1, '-');
  const auto early = runtime.spawn(in.read(byte));
  support::wait_for_operations(runtime, 1);
  check_system_failure([&] { runtime.block_on(in.read(byte)); }, std::errc::device_or_resource_busy,
                       "another task is reading");
  check_system_failure([&] { runtime.block_on(in.read_at(byte, 0)); }, std::errc::invalid_seek,
                       quoted);
  CHECK(support::interrupt(early));

  const std::string bytes = support::pattern(2'000'000);
  File out = open(OpenMode::write);
  std::size_t written = 0;
  const auto writing = runtime.spawn(keep(out.write(bytes), written));
  support::wait_for_operations(runtime, 1);
  CHECK(support::interrupt(writing));
  CHECK((written > 0 && written < bytes.size()));
  out.close();
  CHECK((runtime.block_on(support::read_to_end(in)) == bytes.substr(0, written)));
}

TEST_CASE_METHOD(FileFixture, "interrupts leak no descriptor and skip no byte", "[file]") {
  const std::string bytes = support::pattern(2000);
  folder.put("file", bytes);
  File file = open(OpenMode::read);
  const std::size_t descriptors = support::count_descriptors();
  std::string received;
  std::string byte(1, '-');
  for (int round = 0; received.size() < bytes.size(); ++round) {
    // One that succeeds in spite of its timeout delivers its result.
    const std::chrono::microseconds span(round % 4 == 0 ? 1'000'000 : round % 50);
    runtime.block_on(as_result(timeout(span, File::open(path)))).has_value();
    if (runtime.block_on(as_result(timeout(span, file.read(byte))))) {
      received += byte;
    }
    REQUIRE(bytes.starts_with(received));
  }
  CHECK(support::count_descriptors() == descriptors);
}

TEST_CASE_METHOD(FileFixture, "a call that the pool has started is waited for", "[file]") {
  support::Gate gate;
  std::int64_t result = 0;
  const auto slow_call = [&gate] {
    gate.pass();
    return 7;
  };
  const auto task = runtime.spawn(keep(detail::call_on_pool(slow_call), result));
  gate.wait_for_arrivals();
  if (GENERATE(false, true)) {
    runtime.shutdown_now();
  } else {
    task.cancel();
  }
  CHECK_FALSE(task.stopped().wait_for(20ms));
  gate.open();
  task.stopped().get();
  CHECK(result == 7);
}

TEST_CASE_METHOD(FileFixture, "a file's calls use the pool only with epoll", "[file]") {
  support::Gate gate;
  const auto blocker = runtime.submit([&gate] { gate.pass(); });
  gate.wait_for_arrivals();
  const auto opening = runtime.spawn(File::open(path, OpenMode::write));
  const bool on_ring = runtime.backend() == Backend::io_uring;
  if (on_ring) {
    opening.wait();
  } else {
    CHECK_FALSE(opening.wait_for(20ms));
    CHECK(support::interrupt(opening));  // It is only queued, so this need not wait for the pool.
  }
  gate.open();
  runtime.submit([] {}).get();
  CHECK(std::filesystem::exists(path) == on_ring);
}

TEST_CASE_METHOD(FileFixture, "an adopted file goes on from its position, and is closed with us") {
  const int fd = ::open(folder.put("file", "abcdef").c_str(), O_RDWR | O_NONBLOCK);
  ::lseek(fd, 2, SEEK_SET);
  {
    File file = File::adopt(fd);
    CHECK(::fcntl(fd, F_GETFD) == FD_CLOEXEC);
    std::string bytes(2, '?');
    CHECK(runtime.block_on(file.read(bytes)) == 2);
    CHECK(bytes == "cd");
    runtime.block_on(file.write_all("XY"sv));
  }
  CHECK(::fcntl(fd, F_GETFD) == -1);
  CHECK(folder.get("file") == "abcdXY");
}

TEST_CASE_METHOD(FileFixture, "a folder or a closed descriptor is not adopted") {
  const int fd = ::open(folder.path("").c_str(), O_RDONLY | O_CLOEXEC);
  CHECK_THROWS_WITH(File::adopt(fd), Catch::Matchers::ContainsSubstring("Is a directory"));
  CHECK(::close(fd) == 0);  // The caller has kept it.
  CHECK_THROWS_WITH(File::adopt(-1), Catch::Matchers::ContainsSubstring("Bad file descriptor"));
}

TEST_CASE_METHOD(FileFixture, "seek moves the position, and truncate does not") {
  File file = runtime.block_on(File::open(folder.put("file", "abcdef"), OpenMode::read_write));
  CHECK(runtime.block_on(file.seek(-2, SEEK_END)) == 4);
  CHECK(runtime.block_on(file.seek(-1, SEEK_CUR)) == 3);
  runtime.block_on(file.truncate(2));
  runtime.block_on(file.write_all("X"));
  CHECK(folder.get("file") == "ab\0X"s);
  CHECK(runtime.block_on(file.seek(1)) == 1);
  check_system_failure([&] { runtime.block_on(file.seek(-1)); }, std::errc::invalid_argument, path);
  check_system_failure([&] { runtime.block_on(file.truncate(UINT64_MAX)); },
                       std::errc::invalid_argument, path);
}

}  // namespace
