#pragma once

#include <sys/stat.h>

#include <cofuture/http/detail/body.hpp>
#include <cofuture/io/file.hpp>

namespace cofuture::http::detail {

struct OpenedFile {
  File file;
  struct stat status{};
  int error = 0;  // EISDIR for a folder, and ENXIO for anything else that is no regular file.
};

enum class Blocking : bool { forbidden, allowed };

/// Opens a regular file for reading. If the name has a folder, a path that leaves it gives EXDEV.
/// Where blocking is forbidden, a call that might wait for a disk gives EAGAIN.
OpenedFile open_beneath(const FileName& name, Blocking blocking);

}  // namespace cofuture::http::detail
