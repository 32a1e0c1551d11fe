// Files and descriptors that a test sets up for itself.
#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cofuture/io/buffered_reader.hpp>
#include <cofuture/task/future_task.hpp>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>
#include <system_error>

namespace support {

/// A new folder, removed at the end with all that it holds.
class ScratchFolder {
 public:
  ScratchFolder() : path_(std::filesystem::temp_directory_path() / "cofuture-XXXXXX") {
    if (::mkdtemp(path_.data()) == nullptr) {
      throw std::system_error(errno, std::system_category(), "mkdtemp");
    }
  }
  ScratchFolder(const ScratchFolder&) = delete;
  ScratchFolder& operator=(const ScratchFolder&) = delete;
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  std::string path(const std::string& name) const { return path_ + '/' + name; }

  /// Writes a file and returns its path.
  std::string put(const std::string& name, const std::string& bytes) const {
    std::ofstream(path(name), std::ios::binary) << bytes;
    return path(name);
  }

  std::string get(const std::string& name) const {
    std::ifstream file(path(name), std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }

 private:
  std::string path_;
};

inline bool closes_on_exec(int fd) { return ::fcntl(fd, F_GETFD) == FD_CLOEXEC; }

inline bool blocks(int fd) { return (::fcntl(fd, F_GETFL) & O_NONBLOCK) == 0; }

template <cofuture::ReadableStream S>
cofuture::Task<std::string> read_to_end(S& stream) {
  cofuture::BufferedReader reader(stream);
  co_return co_await reader.read_to_end(std::string::npos);
}

/// Interrupts a task and waits for its body to end. Returns false if it had finished by itself.
template <cofuture::constraints::FutureValue T>
bool interrupt(const cofuture::FutureTask<T>& task) {
  const bool was_pending = task.cancel();
  task.stopped().get();
  return was_pending;
}

}  // namespace support
