#include <dirent.h>
#include <sys/stat.h>

#include <algorithm>
#include <cerrno>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/io/file.hpp>
#include <cofuture/io/files.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cstdio>
#include <memory>

#include "fs/disk_call.hpp"
#include "fs/paths.hpp"

namespace cofuture::files {
namespace {

using detail::call_on_pool;
using detail::checked_name;

void require_success(std::int64_t result, const char* call, const std::string& name) {
  if (result < 0) {
    detail::throw_io_error(static_cast<int>(-result), call, name);
  }
}

// These two block. They return -1 and set errno if they fail.

int read_names(const std::string& path, std::vector<std::string>& names) {
  const auto close = [](DIR* open) { ::closedir(open); };
  const std::unique_ptr<DIR, decltype(close)> folder(::opendir(path.c_str()));
  if (!folder) {
    return -1;
  }
  names.clear();
  while (true) {
    errno = 0;
    const dirent* entry = ::readdir(folder.get());  // NOLINT(concurrency-mt-unsafe): it is ours.
    if (entry == nullptr) {
      return errno != 0 ? -1 : 0;
    }
    if (const std::string_view name = entry->d_name; name != "." && name != "..") {
      names.emplace_back(name);
    }
  }
}

// mkdir() comes before the check, since another process may be making the same folders.
int make_each_folder(const std::string& path) {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = path.find('/', end + 1);
    const std::string folder = path.substr(0, end);
    if (::mkdir(folder.c_str(), 0777) < 0) {
      const int error = errno;
      struct stat found{};
      const bool exists = ::stat(folder.c_str(), &found) == 0;
      if (!exists || !S_ISDIR(found.st_mode)) {
        errno = exists ? ENOTDIR : error;
        return -1;
      }
    }
  }
  return 0;
}

}  // namespace

Task<std::string> read(std::string path, std::size_t limit) {
  File file = co_await detail::pass_interrupt(File::open(path));
  BufferedReader reader(file, std::size_t{64} * 1024);
  try {
    co_return co_await detail::pass_interrupt(reader.read_to_end(limit));
  } catch (const std::system_error& error) {
    if (error.code() != std::errc::message_size) {
      throw;
    }
  }
  detail::throw_io_error(EMSGSIZE, "read",
                         checked_name(path) + " (it has over " + std::to_string(limit) + " bytes)");
}

Task<> rename(std::string from, std::string to) {
  const std::string names = checked_name(from) + " to " + checked_name(to);
  auto call = call_on_pool([&] { return ::rename(from.c_str(), to.c_str()); });
  require_success(co_await detail::pass_interrupt(call), "rename", names);
}

Task<bool> remove(std::string path) {
  const std::string name = checked_name(path);
  auto call = call_on_pool([&] { return std::remove(path.c_str()); });
  const std::int64_t result = co_await detail::pass_interrupt(call);
  if (result == -ENOENT) {
    co_return false;
  }
  require_success(result, "remove", name);
  co_return true;
}

Task<std::vector<std::string>> list(std::string folder) {
  const std::string name = checked_name(folder);
  std::vector<std::string> names;
  auto call = call_on_pool([&] {
    const int result = read_names(folder, names);
    std::ranges::sort(names);
    return result;
  });
  require_success(co_await detail::pass_interrupt(call), "list", name);
  co_return names;
}

Task<> create_directories(std::string path) {
  const std::string name = checked_name(path);
  auto call = call_on_pool([&] { return make_each_folder(path); });
  require_success(co_await detail::pass_interrupt(call), "create_directories", name);
}

Task<Status> status(std::string path) {
  const std::string name = checked_name(path);
  struct stat found{};
  auto call = call_on_pool([&] { return ::stat(path.c_str(), &found); });
  require_success(co_await detail::pass_interrupt(call), "status", name);

  using SystemClock = std::chrono::system_clock;
  const auto within_second = std::chrono::duration_cast<SystemClock::duration>(
      std::chrono::nanoseconds(found.st_mtim.tv_nsec));
  co_return Status{.is_regular_file = S_ISREG(found.st_mode),
                   .is_directory = S_ISDIR(found.st_mode),
                   .size = static_cast<std::uint64_t>(found.st_size),
                   .permissions = found.st_mode & 07777U,
                   .modified = SystemClock::from_time_t(found.st_mtim.tv_sec) + within_second};
}

}  // namespace cofuture::files
