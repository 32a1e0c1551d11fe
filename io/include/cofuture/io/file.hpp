#pragma once

#include <cofuture/io/buffer.hpp>
#include <cofuture/io/detail/handle.hpp>
#include <cofuture/task/task.hpp>
#include <cstddef>
#include <cstdint>
#include <string>
#include <system_error>
#include <utility>

namespace cofuture {

enum class OpenMode : std::uint8_t {
  read,        ///< The file must exist.
  write,       ///< Creates the file, or empties it.
  append,      ///< Creates the file if need be. Every write goes to its end.
  read_write,  ///< Creates the file if need be, and keeps what it holds.
  create_new,  ///< Creates the file for reading and writing, and fails if it exists.
};

/// A write to a File that failed, as on a full disk.
class WriteError : public std::system_error {
 public:
  WriteError(std::error_code code, const std::string& what, std::size_t written)
      : std::system_error(code, what), written_(written) {}

  /// How many of that call's bytes are in the file.
  std::size_t written() const noexcept { return written_; }

 private:
  std::size_t written_;
};

/// A file, with no buffer of its own. detail/handle.hpp has close, is_open, native_handle and
/// release.
///
/// Every call resumes on a worker, and fails with a std::system_error that quotes the path. With
/// epoll it runs on the runtime's pool. A disk cannot be interrupted, so an interrupt waits for a
/// system call that has started, and its result is delivered. Any number of tasks may use offsets
/// at once; the file's own position is for one task at a time.
class File : public detail::Handle {
 public:
  /// A closed file.
  File() = default;

  /// `permissions`, less the umask, are those of a file that it creates. The path may also name a
  /// pipe or a device; a directory is `is_a_directory`.
  static Task<File> open(std::string path, OpenMode mode = OpenMode::read,
                         unsigned permissions = 0666);

  /// Reads from the file's position, and moves that on. Yields the count, which is 0 at the end.
  Task<std::size_t> read(MutableBuffer buffer);

  /// Reads from `offset`, and leaves the position alone.
  Task<std::size_t> read_at(MutableBuffer buffer, std::uint64_t offset);

  /// Writes all of `data` at the file's position, and yields its size; a failure is a WriteError.
  /// It yields less only if it is interrupted part of the way, and then the next await throws.
  Task<std::size_t> write(ConstBuffer data);

  /// The same at `offset`, which a file opened to append refuses.
  Task<std::size_t> write_at(ConstBuffer data, std::uint64_t offset);

  /// As write(), but an interrupt part of the way is thrown.
  Task<> write_all(ConstBuffer data);

  /// Waits until the data and the metadata are on the disk.
  Task<> sync();

  /// The same, without metadata that is not needed to read the data back.
  Task<> sync_data();

  /// The size in bytes. On either backend it runs on the pool.
  Task<std::uint64_t> size();

 private:
  File(detail::Descriptor::Owner owner, OpenMode mode) noexcept
      : Handle(std::move(owner)), mode_(mode) {}

  OpenMode mode_ = OpenMode::read;
};

}  // namespace cofuture
