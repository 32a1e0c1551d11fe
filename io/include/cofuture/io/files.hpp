#pragma once

#include <chrono>
#include <cofuture/io/buffer.hpp>
#include <cofuture/task/task.hpp>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

/// Whole files and folders, by their paths.
///
/// Each call resumes on the caller's executor, and fails with a std::system_error that quotes the
/// path. A path with a NUL is a std::invalid_argument. The system calls that may wait for a disk
/// never run on a worker. An interrupt waits for one that has started, whose result is delivered.
namespace cofuture::files {

/// What status() yields.
///
/// ```cpp
/// cofuture::Task<bool> is_empty_file(std::string path) {
///   const cofuture::files::Status status = co_await cofuture::files::status(path);
///   co_return status.is_regular_file && status.size == 0;
/// }
/// ```
struct Status {
  bool is_regular_file = false;                    ///< Whether it is a plain file.
  bool is_directory = false;                       ///< Whether it is a folder.
  std::uint64_t size = 0;                          ///< In bytes.
  unsigned permissions = 0;                        ///< Such as 0644.
  std::chrono::system_clock::time_point modified;  ///< When the contents last changed.
};

/// Yields all that a file holds. More than `limit` bytes fail with `message_size`.
Task<std::string> read(std::string path, std::size_t limit = SIZE_MAX);

/// Makes `data` the contents of a file, so that a reader, a failure, an interrupt or a crash finds
/// either all of the old contents or all of the new. When it returns, the file and its folder have
/// been synced.
///
/// The call writes a hidden file beside the target, and renames that. Only a process that is killed
/// leaves the hidden file behind. An existing file keeps its permissions, and its owner where that
/// is allowed. A symbolic link is followed. A target that is no plain file is refused.
Task<> write_atomically(std::string path, std::string data);

/// As the other write_atomically(), with a copy of any other bytes.
template <constraints::ByteRange R>
  requires(!std::convertible_to<const R&, std::string>)
Task<> write_atomically(std::string path, const R& data) {
  return write_atomically(std::move(path), std::string(ConstBuffer(data).text()));
}

/// Gives a file or a folder another path on the same file system, in place of any file that is
/// there.
Task<> rename(std::string from, std::string to);

/// Removes a file, a link or an empty folder. Yields false if there was none.
Task<bool> remove(std::string path);

/// Yields the names in a folder, sorted, without "." and "..".
Task<std::vector<std::string>> list(std::string folder);

/// Makes a folder, and those above it that are missing. A folder that exists is no error.
Task<> create_directories(std::string path);

/// Describes a file, after following links. A missing one fails with `no_such_file_or_directory`.
Task<Status> status(std::string path);

}  // namespace cofuture::files
