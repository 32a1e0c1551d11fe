// The kernel confines the lookup, through openat2(2), so no link can be swapped in behind a check.
#include "server/open_beneath.hpp"

#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdint>
#include <string>

#include "message/syntax.hpp"

namespace cofuture::http::detail {
namespace {

// Without O_NONBLOCK, opening a named pipe would wait for a writer.
constexpr unsigned file_flags = O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
constexpr unsigned folder_flags = O_PATH | O_DIRECTORY | O_CLOEXEC;

// Each of these functions returns a descriptor, or minus the error number.

int descriptor_or_error(long result) noexcept {
  return result < 0 ? -errno : static_cast<int>(result);
}

int open_with_rules(int folder, const std::string& path, unsigned flags,
                    std::uint64_t rules) noexcept {
  const open_how how{.flags = flags, .mode = 0, .resolve = rules};
  return descriptor_or_error(::syscall(SYS_openat2, folder, path.c_str(), &how, sizeof how));
}

int open_confined(const FileName& name, std::uint64_t rules) noexcept {
  if (name.folder.empty()) {
    return open_with_rules(AT_FDCWD, name.path, file_flags, rules);
  }
  const int folder = open_with_rules(AT_FDCWD, name.folder, folder_flags, rules);
  if (folder < 0) {
    return folder;
  }
  const int file = open_with_rules(folder, name.path, file_flags,
                                   rules | RESOLVE_BENEATH | RESOLVE_NO_MAGICLINKS);
  ::close(folder);
  return file;
}

/// For a kernel or a sandbox without openat2: follows no link at all below the folder. The caller
/// has refused "..".
int open_step_by_step(const FileName& name) {
  if (name.folder.empty()) {
    return descriptor_or_error(::open(name.path.c_str(), file_flags));
  }
  int current = descriptor_or_error(::open(name.folder.c_str(), folder_flags));
  for (std::string_view rest = name.path; current >= 0 && !rest.empty();) {
    const std::string step(take_until(rest, '/'));
    const auto flags = static_cast<int>((rest.empty() ? file_flags : folder_flags) | O_NOFOLLOW);
    ::close(std::exchange(current, descriptor_or_error(::openat(current, step.c_str(), flags))));
  }
  return current;
}

int open_somehow(const FileName& name, Blocking blocking) {
  if (name.path.find('\0') != std::string::npos) {
    return -ENOENT;
  }
  const bool may_block = blocking == Blocking::allowed;
  const int result = open_confined(name, may_block ? 0 : RESOLVE_CACHED);
  // EAGAIN also means that a rename came between, or that the file is leased.
  if (result != -ENOSYS && result != -EPERM && result != -EINVAL && result != -EAGAIN) {
    return result;
  }
  return may_block ? open_step_by_step(name) : -EAGAIN;
}

}  // namespace

OpenedFile open_beneath(const FileName& name, Blocking blocking) {
  OpenedFile opened;
  const int fd = open_somehow(name, blocking);
  if (fd < 0) {
    opened.error = -fd;
  } else if (::fstat(fd, &opened.status) == 0 && S_ISREG(opened.status.st_mode)) {
    opened.file = File::adopt(fd);
  } else {
    opened.error = S_ISDIR(opened.status.st_mode) ? EISDIR : ENXIO;
    ::close(fd);
  }
  return opened;
}

}  // namespace cofuture::http::detail
