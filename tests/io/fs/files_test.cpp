#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cofuture/cofuture.hpp>
#include <filesystem>

#include "io/support/confinement.hpp"
#include "io/support/scratch.hpp"
#include "io/support/system_failure.hpp"
#include "support/catch.hpp"
#include "support/own_thread.hpp"

namespace {

using namespace cofuture;
using namespace std::literals;
using support::check_system_failure;
using Names = std::vector<std::string>;

struct Folder : support::ScratchFolder {
  Names names() { return runtime.block_on(files::list(path(""))); }

  Runtime runtime{{.workers = 1}};
};

TEST_CASE_METHOD(Folder, "folders are made, listed, renamed and removed") {
  for (int round = 0; round < 2; ++round) {
    runtime.block_on(files::create_directories(path("a//b é/")));
  }
  put("a/file", "abc");
  CHECK(runtime.block_on(files::list(path("a"))) == Names{"b é", "file"});
  runtime.block_on(files::rename(path("a/file"), path("moved")));
  CHECK(runtime.block_on(files::read(path("moved"), 3)) == "abc");

  ::chmod(path("moved").c_str(), 0640);
  const files::Status status = runtime.block_on(files::status(path("moved")));
  CHECK((status.is_regular_file && !status.is_directory && status.size == 3));
  CHECK(status.permissions == 0640);
  CHECK(std::chrono::abs(std::chrono::system_clock::now() - status.modified) < 1h);
  CHECK(runtime.block_on(files::status(path("a"))).is_directory);
  CHECK_THAT(runtime.block_on(files::read("/proc/self/status")),
             Catch::Matchers::StartsWith("Name"));

  CHECK(runtime.block_on(files::remove(path("a/b é"))));
  CHECK_FALSE(runtime.block_on(files::remove(path("a/b é"))));
}

TEST_CASE_METHOD(Folder, "a failure names its path") {
  using enum std::errc;
  put("file", "abc");
  const auto check = [&](auto call, std::errc code, const std::string& name) {
    check_system_failure([&] { runtime.block_on(std::move(call)); }, code, path(name));
  };
  check(files::read(path("none")), no_such_file_or_directory, "none");
  check(files::read(path("file"), 2), message_size, "file");
  check(files::status(path("none")), no_such_file_or_directory, "none");
  check(files::list(path("file")), not_a_directory, "file");
  check(files::rename(path("file"), path("none/new")), no_such_file_or_directory, "none/new");
  check(files::create_directories(path("file")), not_a_directory, "file");
  check(files::remove(path("")), directory_not_empty, "");
  check(files::write_atomically(path("none/new"), "x"), no_such_file_or_directory, "none/new");
  check(files::write_atomically(path(""), "x"), is_a_directory, "");
  REQUIRE(::mkfifo(path("pipe").c_str(), 0600) == 0);
  check(files::write_atomically(path("pipe"), "x"), invalid_argument, "pipe");
  CHECK_THROWS_AS(runtime.block_on(files::remove(path("file\0x"s))), std::invalid_argument);
  CHECK_THROWS_WITH(sync_wait(files::list(path(""))), Catch::Matchers::EndsWith("on a Runtime"));
  CHECK(names() == Names{"file", "pipe"});
}

TEST_CASE_METHOD(Folder, "write_atomically keeps permissions and links, and takes any bytes") {
  const std::string longest(255, 'n');
  runtime.block_on(files::write_atomically(path(longest), "first"sv));
  CHECK(get(longest) == "first");

  std::filesystem::create_symlink("target", path("link"));
  runtime.block_on(files::write_atomically(path("link"), ""));
  ::chmod(path("target").c_str(), 0604);
  runtime.block_on(files::write_atomically(path("link"), std::vector{std::byte{'x'}}));
  CHECK(get("target") == "x");
  CHECK(runtime.block_on(files::status(path("target"))).permissions == 0604);
  CHECK(names() == Names{"link", longest, "target"});
}

TEST_CASE("write_atomically that fails at any step leaves the old file and no other") {
  const long call = GENERATE(as<long>(), SYS_fsync, SYS_fchmod, SYS_renameat);
  support::run_on_own_thread([&] {
    REQUIRE(support::refuse_calls({call}, ENOSPC));
    Folder folder;
    const std::string path = folder.put("file", "old");
    check_system_failure([&] { folder.runtime.block_on(files::write_atomically(path, "new")); },
                         std::errc::no_space_on_device, path);
    CHECK(folder.get("file") == "old");
    CHECK(folder.names() == Names{"file"});
  });
}

TEST_CASE_METHOD(Folder, "write_atomically past the limit on a file's size leaves the old file") {
  put("file", "old");
  rlimit before{};
  ::getrlimit(RLIMIT_FSIZE, &before);
  const rlimit small{1000, before.rlim_max};
  ::setrlimit(RLIMIT_FSIZE, &small);
  const Result<> written =
      runtime.block_on(as_result(files::write_atomically(path("file"), std::string(2000, 'x'))));
  ::setrlimit(RLIMIT_FSIZE, &before);
  CHECK(written.error() == std::errc::file_too_large);
  CHECK(get("file") == "old");
  CHECK(names() == Names{"file"});
}

TEST_CASE_METHOD(Folder, "during and after an interrupted write_atomically, the file is whole") {
  const std::string fresh(4'000'000, 'x');
  for (int round = 0; round < 5; ++round) {
    put("file", "old");
    const auto writing = runtime.spawn(files::write_atomically(path("file"), fresh));
    while (!writing.is_done() &&
           std::distance(std::filesystem::directory_iterator(path("")), {}) < 2) {
    }
    const std::string during = get("file");  // This is what a kill would leave now.
    support::interrupt(writing);
    const std::string after = get("file");
    CHECK((during == "old" || during == fresh));
    CHECK((after == "old" || after == fresh));
    CHECK(names() == Names{"file"});
  }
}

}  // namespace
