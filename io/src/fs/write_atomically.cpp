// All the steps run as one call on the pool. So a shutdown cannot come between two of them, and
// leave the temporary file with no thread to remove it.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <climits>
#include <cofuture/io/files.hpp>
#include <cofuture/task/pass_through.hpp>
#include <cofuture/task/this_task.hpp>
#include <optional>
#include <stop_token>

#include "base/standard_descriptors.hpp"
#include "base/unique_fd.hpp"
#include "fs/disk_call.hpp"
#include "fs/paths.hpp"
#include "loop/requests.hpp"

namespace cofuture::files {
namespace {

using detail::UniqueFd;

/// Returns the part of `path` up to its last slash, with that slash.
std::string folder_of(const std::string& path) { return path.substr(0, path.rfind('/') + 1); }

/// Follows the links at the end of `path`, even to a file that does not exist yet. In a circle of
/// links it gives up, and the next call on the path fails.
std::string final_target(std::string path) {
  constexpr int most_links = 40;
  for (int count = 0; count < most_links; ++count) {
    std::string next(PATH_MAX, '\0');
    const ssize_t size = ::readlink(path.c_str(), next.data(), next.size());
    if (size < 0) {
      break;
    }
    next.resize(static_cast<std::size_t>(size));
    path = next.starts_with('/') ? next : folder_of(path).append(next);
  }
  return path;
}

/// The new contents of one file, in a temporary file that is removed unless commit() renames it.
class Replacement {
 public:
  Replacement(const std::string& target, const std::string& name)
      : name_(name),
        leaf_(target.substr(folder_of(target).size())),
        folder_(opened(::open((folder_of(target) + '.').c_str(), O_RDONLY | O_CLOEXEC)), "open") {}
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement() {
    if (!temporary_.empty()) {
      ::unlinkat(folder_.get(), temporary_.c_str(), 0);
    }
  }

  /// Returns false if `stop` came before the end.
  bool write(ConstBuffer data, const std::stop_token& stop) {
    const std::optional<struct stat> old = old_status();
    // Nobody else may open the file before it has the permissions of the old one.
    const UniqueFd file(create(old ? 0600 : 0666), "open");
    while (!data.empty() && !stop.stop_requested()) {
      const long count = detail::call_directly({.call = detail::Call::write,
                                                .fd = file.get(),
                                                .data = data.data(),
                                                .size = data.size()});
      check(count >= 0 || errno == EINTR);
      data = data.after(count > 0 ? static_cast<std::size_t>(count) : 0);
    }
    if (stop.stop_requested()) {
      return false;
    }
    if (old) {
      // A file that cannot keep its owner or its group must not lend their rights to ours.
      const bool is_owner_kept = ::fchown(file.get(), old->st_uid, old->st_gid) == 0;
      const bool is_group_kept =
          is_owner_kept || ::fchown(file.get(), static_cast<uid_t>(-1), old->st_gid) == 0;
      const mode_t kept = is_owner_kept ? 07777 : (is_group_kept ? 0777 : 0707);
      check(::fchmod(file.get(), old->st_mode & kept) == 0 || errno == EPERM);  // FAT refuses.
    }
    check(::fsync(file.get()) == 0);
    return !stop.stop_requested();
  }

  void commit() {
    check(::renameat(folder_.get(), temporary_.c_str(), folder_.get(), leaf_.c_str()) == 0);
    temporary_.clear();
    check(::fsync(folder_.get()) == 0 || errno == EINVAL);  // Some file systems sync no folder.
  }

 private:
  void check(bool succeeded) const {
    if (!succeeded) {
      detail::throw_io_error(errno, "write_atomically", name_);
    }
  }

  int opened(int result) const {
    const int fd = detail::above_standard(result);
    check(fd >= 0);
    return fd;
  }

  std::optional<struct stat> old_status() const {
    struct stat old{};
    if (::fstatat(folder_.get(), leaf_.empty() ? "." : leaf_.c_str(), &old, 0) < 0) {
      check(errno == ENOENT);
      return std::nullopt;
    }
    if (!S_ISREG(old.st_mode)) {
      detail::throw_io_error(S_ISDIR(old.st_mode) ? EISDIR : EINVAL, "write_atomically",
                             name_ + " (it is no plain file)");
    }
    return old;
  }

  int create(mode_t permissions) {
    static std::atomic<unsigned> count{0};
    while (true) {
      std::string name = ".cofuture-" + std::to_string(::getpid()) + '-' + std::to_string(++count);
      const int fd = ::openat(folder_.get(), name.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                              permissions);
      if (fd >= 0) {
        temporary_ = std::move(name);
      }
      if (fd >= 0 || errno != EEXIST) {
        return opened(fd);
      }
    }
  }

  const std::string& name_;
  const std::string leaf_;
  const UniqueFd folder_;
  std::string temporary_;
};

}  // namespace

Task<> write_atomically(std::string path, std::string data) {
  const std::string name = detail::checked_name(path);
  const std::stop_token stop = this_task::stop_token();
  auto call = detail::call_on_pool([&] {
    Replacement replacement(final_target(path), name);
    const bool is_whole = replacement.write(data, stop);
    if (is_whole) {
      replacement.commit();
    }
    return is_whole ? 1 : 0;
  });
  const std::int64_t committed = co_await detail::pass_interrupt(call);
  if (committed == 0) {
    co_await detail::FailWith(detail::interrupt_error());
  }
}

}  // namespace cofuture::files
