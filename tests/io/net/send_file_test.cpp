#include <fcntl.h>
#include <sys/mman.h>

#include <cofuture/cofuture.hpp>

#include "io/support/connections.hpp"
#include "io/support/scratch.hpp"
#include "support/catch.hpp"

namespace {

using namespace cofuture;
using namespace std::chrono_literals;

struct Sending {
  File open(const std::string& where) {
    const int fd = where == "in memory"
                       ? ::memfd_create("file", MFD_CLOEXEC)
                       : ::open(folder.put("file", "").c_str(), O_RDWR | O_CLOEXEC);
    REQUIRE(::pwrite(fd, contents.data(), contents.size(), 0) == std::ssize(contents));
    if (where == "on the disk") {
      ::fsync(fd);
      ::posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    }
    return File::adopt(fd);
  }

  support::ScratchFolder folder;
  std::string contents = support::pattern(2'500'000);
  Runtime runtime{{.workers = 1}};
};

TEST_CASE_METHOD(Sending, "send_file sends the part that was asked for, or up to the end") {
  File file = open(GENERATE("cached", "on the disk", "in memory"));
  support::Link link = support::open_link();
  const auto part = runtime.spawn(send_file(link.stream, file, 7, 2'200'000));
  CHECK((link.peer.receive(2'200'000) == contents.substr(7, 2'200'000)));
  CHECK(part.get() == 2'200'000);
  CHECK(runtime.block_on(send_file(link.stream, file, contents.size() - 3, 100)) == 3);
  CHECK(runtime.block_on(send_file(link.stream, file, contents.size() + 1)) == 0);
  CHECK(link.peer.receive(3) == contents.substr(contents.size() - 3));
  CHECK(::lseek(file.native_handle(), 0, SEEK_CUR) == 0);

  link.peer.reset();
  CHECK_THROWS_AS(runtime.block_on(send_file(link.stream, file)), std::system_error);
}

TEST_CASE_METHOD(Sending, "send_file copies to any other stream") {
  File file = open("cached");
  File copy = runtime.block_on(File::open(folder.path("copy"), OpenMode::write));
  CHECK(runtime.block_on(send_file(copy, file, 1)) == contents.size() - 1);
  CHECK((folder.get("copy") == contents.substr(1)));
  UnixStream socket = UnixStream::pair().first;
  CHECK_THROWS_WITH(runtime.block_on(send_file(socket, copy)),
                    Catch::Matchers::ContainsSubstring("copy"));
}

TEST_CASE_METHOD(Sending, "a send_file that is cut short says so, and has sent the start") {
  File file = open("cached");
  auto ends = UnixStream::pair();
  CHECK_THROWS_AS(runtime.block_on(timeout(50ms, send_file(ends.first, file))), TimeoutError);
  ends.first.close();
  const std::string sent = runtime.block_on(support::read_to_end(ends.second));
  CHECK((!sent.empty() && contents.starts_with(sent)));
}

}  // namespace
