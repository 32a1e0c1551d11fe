#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cofuture/io/watched_descriptor.hpp>
#include <string>

namespace cofuture {
namespace {

detail::Descriptor::Owner duplicate_of(int fd) {
  std::string name = "descriptor " + std::to_string(fd);
  const int duplicate = ::fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (duplicate < 0) {
    detail::throw_io_error(errno, "watch", name);
  }
  return detail::Descriptor::adopt(duplicate, detail::Descriptor::Kind::other, std::move(name));
}

}  // namespace

WatchedDescriptor::WatchedDescriptor(int fd) : DescriptorOwner(duplicate_of(fd)) {}

}  // namespace cofuture
